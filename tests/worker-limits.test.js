// Every limit holds in every kind of worker, and room that is freed can be written.

import assert from "node:assert/strict";
import { statfsSync, writeFileSync } from "node:fs";
import { MiB, QUOTA, assertBetween, becomes, eventually, scenario } from "./harness/larder.js";
import { KINDS, startWorker } from "./harness/workers.js";

/** The engine's estimate. */
const roomOf = (worker) =>
  worker.run(() => navigator.storage.estimate().then(({ quota, usage }) => (quota - usage) / MiB));

/** A limit that was lowered holds once the engine has counted again. Then it refuses a file that is larger. */
const awaitLimit = (worker, bytes) =>
  becomes(
    () =>
      worker.run(async (bytes) => {
        const root = await navigator.storage.getDirectory();
        const stream = await (await root.getFileHandle("probe", { create: true })).createWritable();
        const grown = await outcome(() => stream.truncate(bytes + 1).then(() => stream.abort()));
        await root.removeEntry("probe");
        return grown;
      }, bytes),
    QUOTA,
  );

async function assertRefusedNear(worker, put, mebibytes) {
  const [error, written] = await worker.run((put) => fillUp(self[put]), put);
  assert.equal(error, QUOTA, put);
  assertBetween(written, mebibytes - 2, mebibytes);
}

const EMPTYING = {
  putDb: async () => transact(await openDb(), (store) => store.clear()),
  putCache: async () => ((self.held = await caches.open("c")), caches.delete("c")),
  putFile: async () => {
    const root = await navigator.storage.getDirectory();
    for await (const name of root.keys()) if (name.startsWith("piece")) await root.removeEntry(name);
  },
};

for (const kind of KINDS) {
  scenario(
    `a ${kind} worker is refused by each store at the quota, and can use what it frees`,
    async (larder) => {
      const page = await larder.open("a", { flags: ["--quota", "8MiB"] });
      await page.run(() => ((localStorage.k = "x".repeat(2 * MiB)), usage()));
      const worker = await startWorker(page, kind);
      await awaitLimit(worker, 6.5 * MiB);
      assertBetween(await roomOf(worker), 5.9, 6);
      for (const [put, empty] of [...Object.entries(EMPTYING), ...Object.entries(EMPTYING)]) {
        await assertRefusedNear(worker, put, 6);
        await worker.run(empty);
        assertBetween(await page.run(() => usage()), 2 * MiB, 2.2 * MiB);
        await eventually(async () => assertBetween(await roomOf(worker), 5.8, 6));
      }
      assert.deepEqual(await larder.activity(), []);
    },
  );
}

const LIMITS = {
  "the lab": (larder, page) => larder.simulateQuota(page.origin, 6 * MiB),
  "a rule": (larder) => larder.setRule("a", { limit: { bytes: 6 * MiB } }),
};

for (const [name, impose] of Object.entries(LIMITS)) {
  scenario(`a limit from ${name} takes effect on workers that are running`, async (larder) => {
    const page = await larder.open("a");
    const workers = [];
    for (const kind of KINDS) workers.push(await startWorker(page, kind));
    await workers[0].run(() => putDb("before"));
    await impose(larder, page);
    await awaitLimit(workers[0], 6 * MiB);
    for (const worker of workers) {
      await assertRefusedNear(worker, "putDb", 6);
      await worker.run(EMPTYING.putDb);
      await page.run(() => usage());
    }
    await larder.simulateQuota(page.origin, 2 ** 40);
    assert.deepEqual(await workers[1].run(() => tryEveryStore(10 * MiB)), Array(3).fill("ok"));
  });
}

scenario("the budget holds a worker to what open sites leave of it", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "1GiB", "--budget", "12MiB"] });
  const worker = await startWorker(page, "dedicated");
  await worker.run(() => putDb("before"));
  await (await larder.open("b")).run(() => putFile(noise(6 * MiB)).then(() => usage()));
  await awaitLimit(worker, 6 * MiB);
  await assertRefusedNear(worker, "putCache", 6);
});

scenario("a site's share, and a nearly full disk, hold a worker", async (larder) => {
  // A tenth of the disk is the share of a site.
  const disk = await larder.useSmallDisk(160 * MiB);
  const page = await larder.open("x.a");
  const worker = await startWorker(page, "dedicated");
  await (await larder.open("y.a")).run(() => putFile(noise(10 * MiB)).then(() => usage()));
  await awaitLimit(worker, 6 * MiB);
  await assertRefusedNear(worker, "putFile", 6);
  await larder.quit();
  await larder.cli("clear", "--all", "--yes");

  const flags = ["--quota", "1GiB"];
  const other = await startWorker(await larder.open("b", { flags }), "dedicated");
  await other.run(() => putCache("before"));
  const { bavail, bsize } = statfsSync(disk);
  writeFileSync(`${disk}/other`, Buffer.alloc(bavail * bsize - 7.6 * MiB));
  await other.run(() => putCache("noticed"));
  await awaitLimit(other, 6 * MiB);
  await assertRefusedNear(other, "putCache", 6);
});

scenario("a cross-site frame's worker is held to the frame's own quota", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "6MiB"] });
  await page.run(() => fill("top"));
  const worker = await startWorker(await page.frame("b"), "dedicated");
  await assertRefusedNear(worker, "putCache", 6);
  assert.deepEqual(await page.run(() => contents()), Array(4).fill("top"));
  await assertRefusedNear(await startWorker(page, "dedicated"), "putDb", 6);
});

scenario("a lowered limit reaches the worker of an insecure origin", async (larder) => {
  larder.desktop.env.http_proxy = larder.web.origin("127.0.0.1");
  const page = await larder.open("plain.test");
  const worker = await startWorker(page, "dedicated");
  assert.equal(await worker.run(() => putDb("before").then(() => isSecureContext)), false);
  await larder.simulateQuota(page.origin, MiB);
  const tooLarge = async () => {
    const db = await openDb();
    return outcome(() =>
      transact(db, (store) => (store.put(noise(2 * MiB), "k").onsuccess = () => store.transaction.abort())),
    );
  };
  await becomes(() => worker.run(tooLarge), QUOTA);
});

scenario("a blocked site's workers are refused, and what it had stands", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("kept"));
  const worker = await startWorker(page, "shared");
  await larder.setRule("a", { access: "block" });
  await eventually(async () => assert.ok((await roomOf(worker)) < 0.001));
  assert.deepEqual(await worker.run(() => tryEveryStore(100, "k")), Array(3).fill(QUOTA));
  await larder.setRule("a", { access: "allow" });
  await becomes(() => page.run(() => contents()), Array(4).fill("kept"));
});

scenario("a worker's one long transaction, small records and blobs all meet the limit", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "8MiB"] });
  const worker = await startWorker(page, "dedicated");
  const inOneTransaction = async (mebibytes) => {
    const db = await openDb();
    return outcome(() =>
      transact(db, (store) => {
        for (let n = 0; n < mebibytes * 4; n++) store.put(noise(MiB / 4), n);
      }),
    );
  };
  for (const mebibytes of [30, 13, 13]) assert.equal(await worker.run(inOneTransaction, mebibytes), QUOTA);
  await page.run(() => usage());
  assert.equal(await worker.run(inOneTransaction, 6), "ok");

  for (const wrap of ["(bytes) => bytes", "(bytes) => new Blob([bytes])"]) {
    await worker.run(async () =>
      transact(await openDb(), (store) => store.delete(IDBKeyRange.lowerBound(0))),
    );
    assertBetween(await page.run(() => usage()), 0, 0.2 * MiB);
    const [error] = await worker.run(async (wrap) => {
      const db = await openDb();
      return fillUp((bytes, key) => transact(db, (store) => store.put(eval(wrap)(bytes), key)), 9000);
    }, wrap);
    assert.equal(error, QUOTA);
    assertBetween(await page.run(() => usage()), 7.5 * MiB, 9 * MiB);
  }
});

scenario("a worker can save one record again and again, and open its database when full", async (larder) => {
  const flags = ["--quota", "8MiB"];
  const page = await larder.open("a", { flags });
  const worker = await startWorker(page, "dedicated");
  for (let round = 0; round < 6; round++) {
    await worker.run(() => putDb(noise(3 * MiB)));
    await page.run(() => usage());
  }
  await larder.quit();

  const full = await startWorker(await larder.open("a", { flags: ["--quota", "1MiB"] }), "dedicated");
  assert.equal(await full.run(async () => (await getDb()).length), 3 * MiB);
  assert.equal(await full.run(() => outcome(() => putDb("more", "new"))), QUOTA);
});

scenario("responses of an earlier run that are deleted make room for a worker's records", async (larder) => {
  const flags = ["--quota", "8MiB"];
  await (await larder.open("a", { flags })).run(() => putCache(noise(7 * MiB)));
  await larder.quit();
  const page = await larder.open("a", { flags });
  const worker = await startWorker(page, "dedicated");
  await worker.run(async () => (await caches.open("c")).delete("/k"));
  await eventually(async () => assertBetween(await roomOf(worker), 7.9, 8));
  await assertRefusedNear(worker, "putDb", 8);
});

scenario(
  "a worker that passes the limit with a blob, purges and does so again is not ended",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--quota", "4MiB"] });
    const worker = await startWorker(page, "dedicated");
    for (const mebibytes of [5, 80]) {
      await worker.run((mebibytes) => putDb(new Blob([new ArrayBuffer(mebibytes * MiB)])), mebibytes);
      assert.ok((await page.run(() => usage())) > 5 * MiB);
      await worker.run(async () => transact(await openDb(), (store) => store.delete("k")));
      assert.ok((await page.run(() => usage())) < MiB);
    }
    assert.deepEqual(await larder.activity(), []);
  },
);
