import assert from "node:assert/strict";
import { MiB, QUOTA, assertBetween, becomes, scenario, screenScenario } from "./harness/larder.js";

const three = (text) => Array(3).fill(text);

scenario("buckets keep their data apart, over a restart, and each has its own usage", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    await fill("default");
    for (const name of ["one", "two"])
      await fill(name, await navigator.storageBuckets.open(name, { durability: "strict" }));
    await tryEveryStore(MiB, "big", await navigator.storageBuckets.open("two"));
  });
  await larder.quit();
  assert.match(await larder.cli("sites"), /\n {2}bucket one .*\n {2}bucket two +3\.\d MiB/);

  const seen = await (
    await larder.open("a")
  ).run(async () => {
    const [one, two] = [
      await navigator.storageBuckets.open("one"),
      await navigator.storageBuckets.open("two"),
    ];
    const { usageDetails } = await two.estimate();
    return {
      contents: [await contents(), await contents(one), await contents(two)],
      details: Object.entries(usageDetails).map(([api, bytes]) => [api, Math.round(bytes / MiB)]),
      durability: (await openDb(one)).transaction("s", "readwrite").durability,
    };
  });
  assert.deepEqual(seen, {
    contents: [Array(4).fill("default"), three("one"), three("two")],
    details: [
      ["indexedDB", 1],
      ["caches", 1],
      ["fileSystem", 1],
    ],
    durability: "strict",
  });
});

scenario("no name that a page chooses shows or reaches another bucket", async (larder) => {
  larder.web.script("/spy.js", async () => {
    const folders = await Array.fromAsync((await navigator.storage.getDirectory()).keys());
    postMessage([...(await indexedDB.databases()).map(({ name }) => name), ...folders]);
  });
  const page = await larder.open("a");
  larder.unhookWorkers();
  const seen = await page.run(async () => {
    const [secret, other] = [
      await navigator.storageBuckets.open("secret"),
      await navigator.storageBuckets.open("other"),
    ];
    await fill("hidden", secret);
    const realNames = await fromWorker("/spy.js");
    const hiddenFile = await (await secret.getDirectory()).getFileHandle("k");
    const probe = async (owner) => {
      const root = await directoryOf(owner);
      const before = [
        await owner.indexedDB.databases(),
        await owner.caches.keys(),
        await Array.fromAsync(root.keys()),
      ];
      const reached = [
        (await owner.caches.match("/k")) ?? null,
        (await root.resolve(hiddenFile))?.[0] ?? null,
      ];
      let namesKept = true;
      for (const name of realNames) {
        reached.push(await outcome(() => root.removeEntry(name, { recursive: true })));
        const db = await settled(owner.indexedDB.open(name));
        const folder = await root.getDirectoryHandle(name, { create: true });
        reached.push(db.objectStoreNames.length, (await Array.fromAsync(folder.keys())).length);
        namesKept &&=
          db.name === name && folder.name === name && (await Array.fromAsync(root.keys())).includes(name);
      }
      return [before.flat(), [...new Set(reached)], namesKept, root.name];
    };
    return [
      realNames.length,
      await probe(self),
      await probe(other),
      await contents(secret),
      (await openDb(secret)).name,
    ];
  });
  const nothing = [[], [null, "NotFoundError", 0], true, ""];
  assert.deepEqual(seen, [3, nothing, nothing, three("hidden"), "db"]);
});

scenario("a bucket's quota holds for every API, and for that bucket alone", async (larder) => {
  const page = await larder.open("a");
  const seen = await page.run(async () => {
    const small = await navigator.storageBuckets.open("small", { quota: MiB });
    await fill("older", small);
    return [
      await tryEveryStore(MiB, "k", small),
      await contents(small),
      await tryEveryStore(2 * MiB),
      (await small.estimate()).quota,
    ];
  });
  assert.deepEqual(seen, [three(QUOTA), three("older"), three("ok"), MiB]);
});

scenario("a deleted bucket's handles stay dead after its name is reused", async (larder) => {
  const page = await larder.open("a");
  const seen = await page.run(async () => {
    const old = await navigator.storageBuckets.open("inbox");
    await fill("gone-61e3", old);
    const [db, cache, folder] = [await openDb(old), await old.caches.open("c"), await old.getDirectory()];
    await Promise.all([nextEvent(db, "close"), navigator.storageBuckets.delete("inbox")]);
    const reborn = await navigator.storageBuckets.open("inbox");
    const uses = [
      () => old.estimate(),
      () => old.getDirectory(),
      () => openDb(old),
      () => cache.match("/k"),
      () => folder.getFileHandle("new", { create: true }),
    ];
    return [await Promise.all(uses.map(outcome)), await contents(reborn)];
  });
  assert.deepEqual(seen, [Array(5).fill("UnknownError"), three(null)]);
  await becomes(() => larder.filesHolding("gone-61e3"), []);
});

scenario("expiry frees the disk with no page open, and larder clear takes one bucket", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    for (const name of ["brief", "cleared", "stays"])
      await fill(`${name}-0c4d`, await navigator.storageBuckets.open(name));
    await (await navigator.storageBuckets.open("brief")).setExpires(Date.now() + 1500);
  });
  await page.goto("b");
  await becomes(() => larder.filesHolding("brief-0c4d"), []);
  assert.equal((await larder.activity())[0][1].cause, "expired");

  await larder.quit();
  assert.match(
    (await larder.attempt("clear", "a.localhost", "--bucket", "brief")).stderr,
    /there is no bucket "brief"/,
  );
  await larder.cli("clear", "a.localhost", "--bucket", "cleared");
  assert.deepEqual(larder.filesHolding("cleared-0c4d"), []);
  assert.deepEqual(
    (await larder.site("a")).buckets.map(({ name }) => name),
    ["stays"],
  );
  assert.deepEqual(
    await (await larder.open("a")).run(async () => contents(await navigator.storageBuckets.open("stays"))),
    three("stays-0c4d"),
  );
});

scenario("a service worker's clean-up of unknown caches leaves a bucket's alone", async (larder) => {
  larder.web.script("/tidy.js", () => {
    const tidy = async () => Promise.all((await caches.keys()).map((name) => caches.delete(name)));
    addEventListener("activate", (event) => event.waitUntil(tidy()));
  });
  const page = await larder.open("a");
  const seen = await page.run(async () => {
    const bucket = await navigator.storageBuckets.open("inbox");
    await Promise.all([putCache("default"), putCache(noise(MiB), "k", bucket)]);
    await registerWorker("/tidy.js");
    return [await caches.keys(), (await (await bucket.caches.match("/k")).blob()).size, await usage(bucket)];
  });
  assert.deepEqual(seen.slice(0, 2), [[], MiB]);
  assertBetween(seen[2], MiB, 1.2 * MiB);
  assert.match(await larder.cli("check"), /agree/);
});

scenario("a bucket's caches answer as the engine's do", async (larder) => {
  larder.web.serve("/file", "fetched", { "X-Kind": "file" });
  const page = await larder.open("a");
  const [engine, bucket] = await page.run(async () => {
    const exercise = async (caches) => {
      const [cache, later] = [await caches.open("first"), await caches.open("later")];
      const english = new Request("/varied", { headers: { "Accept-Language": "en" } });
      await cache.put("/a?x=1#top", new Response("one", { status: 201, statusText: "Made" }));
      await cache.put("/a?x=2", new Response("two"));
      await cache.put(english, new Response("hello", { headers: { Vary: "Accept-Language" } }));
      await cache.put("/empty", new Response(null, { status: 204 }));
      await later.addAll(["/file"]);
      const show = async (found) =>
        found && [found.status, found.statusText, found.url, found.headers.get("X-Kind"), await found.text()];
      return [
        cache instanceof Cache && caches instanceof CacheStorage,
        await show(await cache.match("/a?x=1")),
        await show(await caches.match("/file")),
        await show(await caches.match("/file", { cacheName: "first" })),
        await show(await cache.match("/empty")),
        (await cache.matchAll("/a", { ignoreSearch: true })).length,
        [
          await cache.match(english),
          await cache.match("/varied"),
          await cache.match("/varied", { ignoreVary: true }),
        ].map(Boolean),
        await outcome(() => cache.put(new Request("/a", { method: "POST" }), new Response(""))),
        await outcome(() => cache.put("/a", new Response("", { status: 206 }))),
        await outcome(() => cache.addAll(["/file", "/missing"])),
        [await cache.delete("/a"), await cache.delete("/a", { ignoreSearch: true })],
        (await cache.keys()).map(({ url }) => url),
        [
          await caches.keys(),
          await caches.delete("first"),
          await caches.has("first"),
          await caches.delete("first"),
        ],
      ];
    };
    return [await exercise(caches), await exercise((await navigator.storageBuckets.open("b")).caches)];
  });
  assert.deepEqual(bucket, engine);
});

screenScenario(
  "a site can have 100 buckets, and each asks for persistence through the dialog",
  async (larder) => {
    const page = await larder.open("a");
    const seen = await page.run(async () => {
      const outcomes = await Promise.all(
        Array.from({ length: 101 }, (_, n) => outcome(() => navigator.storageBuckets.open(`b${n}`))),
      );
      self.asked = (await navigator.storageBuckets.open("b0")).persist();
      return outcomes.slice(99);
    });
    assert.deepEqual(seen, ["ok", QUOTA]);
    await larder.screen.click("button", "Allow");
    const modes = async () => [
      await self.asked,
      await (await navigator.storageBuckets.open("b1")).persisted(),
      await navigator.storage.persisted(),
    ];
    assert.deepEqual(await page.run(modes), [true, false, false]);
  },
);

screenScenario(
  "the legacy quota API's dialog names the quota that it grants, and comes once",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--quota", "20MiB"] });
    const request = (bytes) =>
      page.run(
        (bytes) =>
          new Promise((done) =>
            navigator.webkitPersistentStorage.requestQuota(bytes, done, (error) => done(error.name)),
          ),
        bytes,
      );
    const query = (type) =>
      page.run(
        (type) =>
          new Promise((done) =>
            self.webkitStorageInfo.queryUsageAndQuota(self.webkitStorageInfo[type], (...both) => done(both)),
          ),
        type,
      );
    const answered = async (bytes, answer) => {
      const granted = request(bytes);
      await larder.screen.shows(/to keep its data\?[^]*It could store up to 20 MiB/);
      await larder.screen.click("button", answer);
      return granted;
    };

    const { quota } = await page.run(() => ((localStorage.k = "v"), navigator.storage.estimate()));
    assert.deepEqual(
      [await query("TEMPORARY"), await query("PERSISTENT")],
      [
        [2, quota],
        [2, 0],
      ],
    );
    assert.equal(await answered(5 * MiB, "Not now"), 0);
    await larder.screen.lacks(/to keep its data/);
    assert.equal(await answered(5 * MiB, "Allow"), 5 * MiB);
    assert.deepEqual([await request(MiB), await request(2 ** 52)], [MiB, QUOTA]);
    assert.equal(await request(9 * MiB), 9 * MiB);
    assert.deepEqual(
      [await query("PERSISTENT"), await page.run(() => navigator.storage.persisted())],
      [[2, 9 * MiB], true],
    );
    assert.equal(
      await page.run(() => new Promise((done) => navigator.webkitTemporaryStorage.requestQuota(7, done))),
      7,
    );
  },
);
