import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { MiB, QUOTA, assertBetween, becomes, scenario } from "./harness/larder.js";

async function openWithLimit(larder, bytes) {
  const page = await larder.open("a");
  await larder.setRule("a", { limit: { bytes } });
  await becomes(() => page.run(async () => (await navigator.storage.estimate()).quota), bytes);
  return page;
}

scenario("over quota every API fails as its standard says, and older data stands", async (larder) => {
  larder.web.serve("/large", "x".repeat(5 * MiB));
  const page = await openWithLimit(larder, 4 * MiB);
  const seen = await page.run(async () => {
    await fill("older");
    const big = noise(5 * MiB);
    const db = await openDb();
    const error = await transact(db, (store) => {
      store.put("in the same transaction", "k");
      store.put(big, "big");
      store.put("after it", "after");
      store.transaction.commit();
    }).catch((error) => error);
    const file = await (await navigator.storage.getDirectory()).getFileHandle("k");
    return [
      error instanceof QuotaExceededError,
      await outcome(() =>
        transact(
          db,
          (store) => (store.openCursor().onsuccess = (event) => event.target.result.update({ big })),
        ),
      ),
      await outcome(() => putDb(new Blob([big]))),
      await outcome(() => putCache(big)),
      await outcome(async () => (await caches.open("c")).addAll(["/large"])),
      await outcome(() => putFile(big)),
      await outcome(async () => new Blob([big]).stream().pipeTo(await file.createWritable())),
      await outcome(async () => (await file.createWritable({ keepExistingData: true })).truncate(5 * MiB)),
      await outcome(() => localStorage.setItem("k", "x".repeat(4.5 * MiB))),
      await contents(),
    ];
  });
  assert.deepEqual(seen, [true, ...Array(8).fill(QUOTA), Array(4).fill("older")]);
  assert.deepEqual(await larder.activity(), [["a", { kind: "refused", constraint: "quota" }]]);
});

scenario("small writes fill the quota to the brim, and deleting makes room at once", async (larder) => {
  const page = await openWithLimit(larder, 4 * MiB);
  const [stopped, used, afterwards] = await page.run(async () => {
    let stopped = "ok";
    for (let n = 0; stopped === "ok"; n++)
      stopped = await outcome(() => [putDb, putCache, putFile][n % 3](noise(100_000), n));
    const used = await usage();
    await caches.delete("c");
    return [stopped, used, await outcome(() => putDb(noise(MiB)))];
  });
  assert.deepEqual([stopped, afterwards], [QUOTA, "ok"]);
  assertBetween(used, 4 * MiB - 110_000, 4 * MiB + 10_000);
});

scenario("writes made side by side cannot share the last of the room", async (larder) => {
  const page = await openWithLimit(larder, 4 * MiB);
  const outcomes = await page.run(() =>
    Promise.all([putDb, putCache, putFile].map((put) => outcome(() => put(noise(3 * MiB))))),
  );
  assert.deepEqual(outcomes.sort(), [QUOTA, QUOTA, "ok"]);
});

scenario("a write that shrinks usage succeeds over quota", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => ((localStorage.k = "xxx"), tryEveryStore(2 * MiB)));
  await larder.setRule("a", { limit: { bytes: MiB } });
  await becomes(() => page.run(() => outcome(() => (localStorage.k += "x"))), QUOTA);
  assert.deepEqual(await page.run(() => tryEveryStore(10, "new")), Array(3).fill(QUOTA));
  assert.deepEqual(await page.run(() => ((localStorage.k = "x"), tryEveryStore(MiB))), Array(3).fill("ok"));
});

scenario("--quota 0 makes every API that writes to disk refuse", async (larder) => {
  larder.web.script("/worker.js", async () => postMessage(await outcome(() => putDb(noise(1000)))));
  const page = await larder.open("a", { flags: ["--quota", "0"] });
  const seen = await page.run(async () => [
    ...(await tryEveryStore(1)),
    await outcome(() => localStorage.setItem("k", "v")),
    await outcome(() => navigator.serviceWorker.register("/worker.js")),
    await fromWorker("/worker.js"),
    await outcome(() => sessionStorage.setItem("k", "v")),
  ]);
  assert.deepEqual(seen, [...Array(6).fill(QUOTA), "ok"]);
  assert.deepEqual(await (await page.frame("b")).run(() => fromWorker("/worker.js")), QUOTA);
});

scenario("a site that empties a full database can use the room again", async (larder) => {
  const page = await openWithLimit(larder, 8 * MiB);
  const rounds = await page.run(async () => {
    const db = await openDb();
    const rounds = [];
    for (let round = 0; round < 3; round++) {
      let records = 0;
      while ((await outcome(() => transact(db, (store) => store.put(noise(MiB / 4), records)))) === "ok")
        records++;
      rounds.push(records / 4);
      await transact(db, (store) => store.clear());
    }
    return rounds;
  });
  for (const mebibytes of rounds) assertBetween(mebibytes, 7, 8);
});

scenario("each policy gives its own quota, and chrome's never asks", async (larder) => {
  const quotas = {};
  for (const policy of ["chrome", "safari"]) {
    const page = await larder.open("a", { flags: ["--policy", policy] });
    assert.equal(await page.run(() => navigator.storage.persist()), false);
    quotas[policy] = await page.run(async () => (await navigator.storage.estimate()).quota);
    assert.deepEqual((await larder.activity()).at(-1), [
      "a",
      { kind: "decided", state: "prompt", reason: "used-seldom" },
    ]);
    await larder.quit();
  }
  assert.equal(Math.round(quotas.chrome / quotas.safari), 3);
});

scenario("--private keeps nothing, also after a kill", async (larder) => {
  const throwaways = () => readdirSync(join(larder.desktop.home, ".cache/larder-throwaway"));
  for (const end of ["quit", "kill"]) {
    const page = await larder.open("a", { flags: ["--private", "--persist", "allow"] });
    assert.deepEqual(await page.run(() => contents()), Array(4).fill(null));
    assert.equal(await page.run(() => fill("private").then(() => navigator.storage.persist())), false);
    await larder[end]();
    assert.equal(throwaways().length, end === "quit" ? 0 : 1);
  }
  assert.deepEqual(await larder.sites(), []);
  assert.deepEqual(throwaways(), []);
});

scenario("a full database can replace a record by its compound key, and compact itself", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    const request = indexedDB.open("db", 1);
    request.onupgradeneeded = () => request.result.createObjectStore("s", { keyPath: ["kind", "meta.id"] });
    self.db = await settled(request);
    self.record = (id, bytes) => ({ kind: "note", meta: { id }, body: noise(bytes) });
    await transact(self.db, (store) => [1, 2, 3].forEach((id) => store.put(self.record(id, MiB))));
  });
  await larder.request({ type: "simulate", origin: page.origin, simulation: { quota: 1000, daysAhead: 0 } });
  const outcomes = await page.run(async () => {
    await usage();
    const { db, record } = self;
    const attempt = (change) => outcome(() => transact(db, change));
    return [
      await attempt((store) => store.put(record(4, MiB / 2))),
      await attempt((store) => store.put(record(1, MiB / 2))),
      await attempt((store) => (store.delete(["note", 2]), store.put(record(5, MiB / 2)))),
      await attempt((store) => (store.clear(), store.put(record(6, 3 * MiB)))),
      await attempt((store) => (store.clear(), store.put(record(6, MiB)))),
    ];
  });
  assert.deepEqual(outcomes, [QUOTA, "ok", "ok", QUOTA, "ok"]);
});

scenario(
  "under --quota a window can replace a record of most of it, and reuse what it deletes",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--quota", "8MiB"] });
    const outcomes = await page.run(async () => {
      const outcomes = new Set();
      for (const put of [putDb, putCache, putFile]) {
        for (let n = 0; n < 4; n++) outcomes.add(await outcome(() => put(noise(7 * MiB))));
        await put(noise(MiB / 8));
      }
      return [...outcomes];
    });
    assert.deepEqual(outcomes, ["ok"]);
  },
);

scenario("near a limit addAll() stores all its responses or none", async (larder) => {
  larder.web.serve("/small", "small");
  larder.web.serve("/large", "x".repeat(3 * MiB));
  larder.web.serve("/varying", "x", { Vary: "*" });
  const page = await openWithLimit(larder, 4 * MiB);
  const seen = await page.run(async () => {
    const cache = await caches.open("c");
    const attempt = async (...urls) => [await outcome(() => cache.addAll(urls)), (await cache.keys()).length];
    return [
      await attempt("/small", "/large", "/large?2"),
      await attempt("/small", "/varying"),
      await attempt("/small", "/small"),
      await attempt("/small", "/large"),
      await attempt("/small", "/large"),
    ];
  });
  assert.deepEqual(seen, [
    [QUOTA, 0],
    ["TypeError", 0],
    ["InvalidStateError", 0],
    ["ok", 2],
    ["ok", 2],
  ]);
});

scenario("what a cursor deletes can be written in the same transaction", async (larder) => {
  const page = await openWithLimit(larder, 4 * MiB);
  const outcomes = await page.run(async () => {
    await putDb(noise(3.5 * MiB), "old");
    const db = await openDb();
    const exchange = (bytes) =>
      outcome(() =>
        transact(db, (store) => {
          store.openCursor().onsuccess = ({ target }) => (
            target.result.delete(),
            store.put(noise(bytes), "new")
          );
        }),
      );
    return [await exchange(5 * MiB), await exchange(3 * MiB)];
  });
  assert.deepEqual(outcomes, [QUOTA, "ok"]);
});

scenario("room is made by a deletion in the same task, and not by one that fails", async (larder) => {
  const page = await openWithLimit(larder, 4 * MiB);
  const outcomes = await page.run(async () => {
    localStorage.k = "x".repeat(3.5 * MiB);
    const cache = await caches.open("c");
    await usage();
    localStorage.clear();
    const afterClear = await outcome(() => cache.put("/k", new Response(noise(MiB))));
    await putDb(noise(2 * MiB), -Infinity);
    const db = await openDb();
    const attempt = (change) => outcome(() => transact(db, change));
    return [
      afterClear,
      await attempt(
        (store) => (void outcome(() => store.delete(undefined)), store.put(noise(2 * MiB), "new")),
      ),
      await attempt((store) => store.add(noise(2 * MiB), "new")),
    ];
  });
  assert.deepEqual(outcomes, ["ok", QUOTA, QUOTA]);
});
