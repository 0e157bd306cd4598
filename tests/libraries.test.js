// Real libraries, under the lab's quota.

import assert from "node:assert/strict";
import { join } from "node:path";
import { SQLITE_BACK_ENDS, insertRows, serveBundle, serveSqlite } from "./harness/bundles.js";
import { MiB, QUOTA, assertBetween, eventually, scenario } from "./harness/larder.js";

async function openInLab(larder) {
  const page = await larder.open("a");
  await page.run(() => fill("older"));
  await larder.simulateQuota(page.origin, 8 * MiB);
  return page;
}

scenario("Workbox purges its cache at the quota, and caches again", async (larder) => {
  larder.web.serve("/video", "x".repeat(MiB));
  const modules = ["workbox-routing", "workbox-strategies", "workbox-expiration"];
  await serveBundle(larder.web, "/worker.js", modules, ({ registerRoute, CacheFirst, ExpirationPlugin }) => {
    const done = new BroadcastChannel("done");
    const plugins = [
      new ExpirationPlugin({ maxEntries: 100, purgeOnQuotaError: true }),
      { handlerDidComplete: ({ event }) => void event.handled.then(() => done.postMessage(null)) },
    ];
    registerRoute(/\/video/, new CacheFirst({ cacheName: "videos", plugins }));
    addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
  });
  const page = await openInLab(larder);
  const [most, afterPurge, afterNext] = await page.run(async () => {
    const controlled = nextEvent(navigator.serviceWorker, "controllerchange");
    await navigator.serviceWorker.register("/worker.js");
    await controlled;
    const done = new BroadcastChannel("done");
    let requests = 0;
    const fetchAndCount = async () => {
      await Promise.all([nextEvent(done, "message"), fetch(`/video?${requests++}`).then((it) => it.blob())]);
      await usage();
      return (await caches.has("videos")) ? (await (await caches.open("videos")).keys()).length : 0;
    };
    let [most, cached] = [0, 0];
    while (requests < 30 && (cached = await fetchAndCount()) > most) most = cached;
    return [most, cached, await fetchAndCount()];
  });
  assertBetween(most, 7, 8);
  assert.deepEqual([afterPurge, afterNext], [0, 1]);
  await larder.quit();

  const again = await larder.open("a");
  const cached = async () => (await (await (await caches.open("videos")).matchAll())[0].text()).length;
  assert.deepEqual(await again.run(() => contents()), Array(4).fill("older"));
  assert.equal(await again.run(cached), MiB);
});

scenario("idb in a worker gets the error, deletes its oldest records, and writes again", async (larder) => {
  await serveBundle(larder.web, "/worker.js", ["idb"], ({ openDB }) => {
    const opening = openDB("photos", 1, {
      upgrade: (db) => db.createObjectStore("all", { autoIncrement: true }),
    });
    const add = (db) => db.add("all", new Uint8Array(2 ** 20).fill(7));
    const actions = {
      add,
      fill: async (db) => {
        while ((await db.count("all")) < 30) await add(db);
      },
      purge: (db) => db.delete("all", IDBKeyRange.upperBound(4)),
      read: async (db) => (await db.getAll("all")).map((photo) => photo.reduce((sum, byte) => sum + byte)),
    };
    self.onmessage = ({ data }) =>
      opening.then(actions[data]).then(postMessage, ({ name }) => postMessage(name));
  });
  const ask = async (action) => {
    (self.worker ??= new Worker("/worker.js")).postMessage(action);
    const { data } = await nextEvent(self.worker, "message");
    await usage();
    return data;
  };
  const page = await openInLab(larder);
  assert.equal(await page.run(ask, "fill"), QUOTA);
  const stored = (await page.run(ask, "read")).length;
  assertBetween(stored, 7, 8);
  await page.run(ask, "purge");
  assert.equal(await page.run(ask, "add"), stored + 1);
  await larder.quit();

  const again = await larder.open("a");
  assert.deepEqual(await again.run(ask, "read"), Array(stored - 3).fill(7 * MiB));
  assert.deepEqual(await again.run(() => contents()), Array(4).fill("older"));
});

scenario("Dexie's modify() and upgrade() end in the quota's error, and change nothing", async (larder) => {
  await serveBundle(larder.web, "/dexie.js", ["dexie"], ({ Dexie }) => (self.Dexie = Dexie));
  const page = await larder.open("a", {
    flags: ["--quota", "4MiB"],
    html: '<script src="/dexie.js"></script>',
  });
  const seen = await page.run(async () => {
    const open = (upgrade) => {
      const db = new self.Dexie("notes");
      db.version(1).stores({ notes: "id" });
      if (upgrade) db.version(2).stores({ notes: "id, tag" }).upgrade(upgrade);
      return db;
    };
    const causeOf = (work) =>
      work.then(
        () => "ok",
        (error) => (error.inner ?? error).name,
      );
    const grow = (note) => void (note.more = noise(10_000));
    const db = open();
    await db.notes.bulkAdd(Array.from({ length: 300 }, (_, id) => ({ id, body: noise(10_000) })));
    const modified = await causeOf(db.notes.toCollection().modify(grow));
    const rewritten = await causeOf(db.notes.toCollection().modify({ isRead: true }));
    db.close();
    const upgraded = await causeOf(open((all) => all.notes.toCollection().modify(grow)).open());
    const notes = await open().notes.toArray();
    return [modified, rewritten, upgraded, notes.filter((note) => note.isRead && !note.more).length];
  });
  assert.deepEqual(seen, [QUOTA, "ok", QUOTA, 300]);
});

for (const backEnd of SQLITE_BACK_ENDS)
  scenario(`SQLite on ${backEnd} outlasts a kill, a full quota, and an export and import`, async (larder) => {
    const sql = await serveSqlite(larder.web, backEnd);
    const STATE = "SELECT count(*) FROM t; PRAGMA integrity_check";
    let page = await larder.open("a");
    assert.deepEqual(await sql(page, `CREATE TABLE t (v); ${insertRows(2000)}; ${STATE}`), [2000, "ok"]);

    // The kill comes when a transaction has overwritten some of the file, and has not ended.
    const before = await page.run(() => usage());
    await sql(page, `PRAGMA cache_size = 10; BEGIN; UPDATE t SET v = zeroblob(1500); ${insertRows(500)}`);
    await eventually(async () => assert.ok((await page.run(() => usage())) > 1.5 * before));
    await larder.kill();
    page = await larder.open("a", { flags: ["--quota", "8MiB"] });
    assert.deepEqual(await sql(page, `${STATE}; SELECT max(length(v)) FROM t`), [2000, "ok", 1000]);

    assert.match(await sql(page, insertRows(10_000)), /disk/);
    assert.deepEqual(await larder.activity(), [["a", { kind: "refused", constraint: "quota" }]]);
    assert.deepEqual(await sql(page, `${STATE}; ${insertRows(1000)}; ${STATE}`), [2000, "ok", 3000, "ok"]);

    const archive = join(larder.desktop.home, "a.zip");
    await larder.cli("export", page.origin, archive);
    await sql(page, "DELETE FROM t");
    await larder.quit();
    await larder.cli("import", archive, "--yes");
    assert.deepEqual(await sql(await larder.open("a"), STATE), [3000, "ok"]);
  });
