import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { MiB, QUOTA, assertBetween, becomes, eventually, scenario } from "./harness/larder.js";

/** A limit far under the engine's own cap, so that only Larder can be the one to refuse. */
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

const writeForever = async () => {
  for (let n = 0; ; n++) await outcome(() => putCache(noise(MiB / 2), n));
};

scenario("a worker that overruns a site's limit is ended, and the user is told", async (larder) => {
  larder.web.script("/worker.js", writeForever);
  const page = await openWithLimit(larder, 2 * MiB);
  await page.run(() => void new Worker("/worker.js"));
  await larder.screen.shows(/a\.localhost:\d+ kept writing in the background: it has reached its quota/);
  assert.deepEqual(await larder.activity(), [["a", { kind: "stopped", constraint: "quota" }]]);
  assert.equal(await page.run(() => "the page lives on"), "the page lives on");
});

for (const [kind, start] of [
  ["shared", () => void new SharedWorker("/worker.js")],
  [
    "service",
    () =>
      registerWorker("/service.js").then(async () =>
        (await navigator.serviceWorker.getRegistration("/worker-scope/")).active.postMessage(0),
      ),
  ],
]) {
  scenario(`a ${kind} worker that overruns a site's limit is stopped with its tab`, async (larder) => {
    larder.web.script("/worker.js", writeForever);
    larder.web.script(
      "/service.js",
      `() => addEventListener("message", (event) => event.waitUntil((${writeForever})()))`,
    );
    (await openWithLimit(larder, 2 * MiB)).start(start);
    await larder.screen.shows(/This site was stopped/);
    await larder.cli("clear", larder.web.origin("a"));
    // A writer that was still alive would have filled it again by the time another tab has loaded.
    await (await larder.open("b")).run(() => fill("b"));
    assert.equal(await larder.site("a"), undefined);
  });
}

scenario("a site is not evicted for what its worker wrote past the budget", async (larder) => {
  const flags = ["--quota", "1GiB", "--budget", "4MiB"];
  larder.web.script("/worker.js", writeForever);
  const page = await larder.open("a", { flags });
  await page.run(() => fill("older").then(() => void new Worker("/worker.js")));
  await eventually(async () =>
    assert.ok((await larder.activity()).some(([, { kind }]) => kind === "stopped")),
  );
  assert.ok((await larder.site("a")).usage > 4 * MiB);
  await larder.quit();

  const again = await (await larder.open("b", { flags })).goto("a");
  assert.deepEqual(await again.run(() => contents()), Array(4).fill("older"));
});

scenario("stopping a site leaves the service workers that it has as a frame elsewhere", async (larder) => {
  larder.web.script("/idle.js", () => {});
  larder.web.script("/worker.js", writeForever);
  const page = await openWithLimit(larder, 2 * MiB);
  const embedded = await (await larder.open("b")).frame("a");
  const registrations = async () => (await navigator.serviceWorker.getRegistrations()).length;
  for (const document of [page, embedded]) await document.run(() => registerWorker("/idle.js"));
  page.start(() => void new SharedWorker("/worker.js"));
  await becomes(async () => (await larder.activity()).at(-1)?.[1].kind, "stopped");
  const again = await larder.open("a");
  await becomes(() => again.run(registrations), 0);
  assert.equal(await embedded.run(registrations), 1);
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
