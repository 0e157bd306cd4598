// Every limit holds in every kind of worker, and room that is freed can be written.

import assert from "node:assert/strict";
import { statfsSync, writeFileSync } from "node:fs";
import { MiB, QUOTA, assertBetween, becomes, scenario } from "./harness/larder.js";
import { KINDS, startWorker } from "./harness/workers.js";

const roomOf = (worker) =>
  worker.run(() => navigator.storage.estimate().then(({ quota, usage }) => (quota - usage) / MiB));

async function assertRefusedNear(worker, put, mebibytes) {
  const [error, written] = await worker.run((put) => fillUp(self[put]), put);
  assert.equal(error, QUOTA, put);
  assertBetween(written, mebibytes - 1, mebibytes);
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
      assertBetween(await roomOf(worker), 5.9, 6);
      for (const [put, empty] of [...Object.entries(EMPTYING), ...Object.entries(EMPTYING)]) {
        await assertRefusedNear(worker, put, 6);
        await worker.run(empty);
        assertBetween(await page.run(() => usage()), 2 * MiB, 2.2 * MiB);
        assertBetween(await roomOf(worker), 5.8, 6);
      }
      assert.deepEqual(await larder.activity(), [["a", { kind: "refused", constraint: "quota" }]]);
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
  await assertRefusedNear(worker, "putCache", 6);
});

scenario("a site's share, and a nearly full disk, hold a worker", async (larder) => {
  // A tenth of the disk is the share of a site.
  const disk = await larder.useSmallDisk(160 * MiB);
  const page = await larder.open("x.a");
  const worker = await startWorker(page, "dedicated");
  await (await larder.open("y.a")).run(() => putFile(noise(10 * MiB)).then(() => usage()));
  await assertRefusedNear(worker, "putFile", 6);
  await larder.quit();
  await larder.cli("clear", "--all", "--yes");

  const flags = ["--quota", "1GiB"];
  const other = await startWorker(await larder.open("b", { flags }), "dedicated");
  await other.run(() => putCache("before"));
  const { bavail, bsize } = statfsSync(disk);
  writeFileSync(`${disk}/other`, Buffer.alloc(bavail * bsize - 7.6 * MiB));
  await other.run(() => putCache("noticed"));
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
  assert.equal(await worker.run(() => outcome(() => putDb(noise(2 * MiB)))), QUOTA);
});

scenario("a blocked site's workers are refused, and what it had stands", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("kept"));
  const worker = await startWorker(page, "shared");
  await larder.setRule("a", { access: "block" });
  assert.equal(await worker.run(() => outcome(() => navigator.storage.estimate())), "TypeError");
  assert.deepEqual(await worker.run(() => tryEveryStore(100, "k")), Array(3).fill("SecurityError"));
  await larder.setRule("a", { access: "allow" });
  assert.deepEqual(await worker.run(() => getDb()), "kept");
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
    assertBetween(await page.run(() => usage()), 7.5 * MiB, 8 * MiB + 20_000);
  }
});

scenario("a worker can save one record again and again, and open its database when full", async (larder) => {
  const flags = ["--quota", "8MiB"];
  const page = await larder.open("a", { flags });
  const worker = await startWorker(page, "dedicated");
  for (let round = 0; round < 6; round++) {
    await worker.run(() => putDb(noise(7 * MiB)));
  }
  await larder.quit();

  const full = await startWorker(await larder.open("a", { flags: ["--quota", "1MiB"] }), "dedicated");
  assert.equal(await full.run(async () => (await getDb()).length), 7 * MiB);
  assert.equal(await full.run(() => outcome(() => putDb("more", "new"))), QUOTA);
});

scenario("responses of an earlier run that are deleted make room for a worker's records", async (larder) => {
  const flags = ["--quota", "8MiB"];
  await (await larder.open("a", { flags })).run(() => putCache(noise(7 * MiB)));
  await larder.quit();
  const page = await larder.open("a", { flags });
  const worker = await startWorker(page, "dedicated");
  await worker.run(async () => (await caches.open("c")).delete("/k"));
  assertBetween(await roomOf(worker), 7.9, 8);
  await assertRefusedNear(worker, "putDb", 8);
});

scenario(
  "no one write passes a limit, however large, and a site that is cleared has its room again",
  async (larder) => {
    larder.web.handle("/huge", (_, response) =>
      response.writeHead(200, { "Content-Length": 300 * MiB }).write("x".repeat(9000)),
    );
    const page = await larder.open("a", { flags: ["--quota", "280MiB"] });
    const worker = await startWorker(page, "dedicated");
    const putHugeBlob = () =>
      outcome(() => putDb(new Blob(Array(30).fill(new Blob([new ArrayBuffer(10 * MiB)])))));
    for (const writer of [page, worker]) assert.equal(await writer.run(putHugeBlob), QUOTA);
    const putHuge = async () => (await caches.open("c")).put("/huge", await fetch("/huge"));
    assert.equal(await worker.run(`() => outcome(${putHuge})`), QUOTA);
    assert.ok((await page.run(() => usage())) < MiB);

    await larder.simulateQuota(page.origin, 8 * MiB);
    await worker.run(() => putDb(noise(6 * MiB)));
    await larder.cli("clear", page.origin);
    await assertRefusedNear(worker, "putDb", 8);
  },
);

scenario("windows and workers that write at once cannot share the last of the room", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "8MiB"] });
  const writers = [page, await larder.open("a")];
  for (const kind of KINDS) writers.push(await startWorker(writers[1], kind));
  // Each stream holds its room, and none is closed before all have written.
  const write = async (name) => {
    const file = await (await navigator.storage.getDirectory()).getFileHandle(name, { create: true });
    self.stream = await file.createWritable();
    return outcome(() => self.stream.write(noise(3 * MiB)));
  };
  const outcomes = [];
  for (const [at, writer] of writers.entries()) outcomes.push(await writer.run(write, `${at}`));
  assert.deepEqual(outcomes, ["ok", "ok", QUOTA, QUOTA, QUOTA]);
  await page.run(() => self.stream.abort());
  assert.equal(await writers[2].run(write, "again"), "ok");
});
