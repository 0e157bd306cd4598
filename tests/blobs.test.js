// Records that hold blobs. Each test stores them in an earlier run, since the engine reads a blob's file only once the
// `Blob` that was stored has gone.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { MiB, becomes, scenario } from "./harness/larder.js";

const PHOTOS = ["photo 0", "photo 1", "photo 2"];

async function withPhotos(larder, ...hosts) {
  for (const host of hosts)
    await (
      await larder.open(host)
    ).run(async (photos) => {
      await transact(await openDb(), (store) =>
        photos.forEach((text, id) => store.put({ id, photo: new Blob([text]) }, id)),
      );
    }, PHOTOS);
  await larder.quit();
}

/** Runs in the page, and leaves `db` and `records` there. */
async function load() {
  self.db = await openDb();
  self.records = await settled(self.db.transaction("s").objectStore("s").getAll());
  return Promise.all(self.records.map(({ photo }) => photo.text().catch(({ name }) => name)));
}

const blobFiles = (larder) => larder.files().filter(({ name }) => name.endsWith(".blob")).length;

scenario("blobs survive being read, removed in any way and written back", async (larder) => {
  const removals = {
    clear: (store) => store.clear(),
    delete: (store) => store.delete(IDBKeyRange.lowerBound(0)),
    replace: (store) => self.records.forEach(({ id }) => store.put({ id, photo: new Blob(["other"]) }, id)),
  };
  await withPhotos(larder, ...Object.keys(removals));
  for (const [host, removal] of Object.entries(removals)) {
    const page = await larder.open(host);
    await page.run(load);
    const rewrite = async (source, inOneTransaction) => {
      const remove = (0, eval)(source);
      const putBack = (store) =>
        self.records.forEach((record) => store.put({ ...record, isMigrated: true }, record.id));
      const changes = inOneTransaction ? [(store) => (remove(store), putBack(store))] : [remove, putBack];
      for (const change of changes) await transact(self.db, change);
    };
    for (const inOneTransaction of [false, true]) {
      await page.run(rewrite, `${removal}`, inOneTransaction);
      assert.deepEqual(await page.run(load), PHOTOS, host);
    }
  }
  await larder.quit();
  assert.equal(blobFiles(larder), 9);
  for (const host of Object.keys(removals))
    assert.deepEqual(await (await larder.open(host)).run(load), PHOTOS, host);
});

scenario(
  "a deleted blob stays readable for the page that holds it, and otherwise leaves the disk",
  async (larder) => {
    await withPhotos(larder, "a");
    const page = await larder.open("a");
    await page.run(async () => {
      const db = await openDb();
      self.held = (await settled(db.transaction("s").objectStore("s").get(1))).photo.slice(2);
      await transact(db, (store) => store.clear());
    });
    await becomes(() => blobFiles(larder), 1);
    assert.equal(await page.run(() => self.held.text()), "oto 1");
    await larder.cli("clear", page.origin);
    assert.equal(blobFiles(larder), 0);
  },
);

scenario(
  "a blob that is held counts for nothing once deleted, and a kill does not leave it",
  async (larder) => {
    await (await larder.open("a")).run(() => putDb(new Blob([noise(4 * MiB)])));
    await larder.quit();
    const page = await larder.open("a");
    const used = await page.run(async () => {
      self.held = await getDb();
      await transact(await openDb(), (store) => store.delete("k"));
      return usage();
    });
    assert.ok(used < MiB, `${used}`);
    assert.equal(blobFiles(larder), 1);
    await larder.kill();
    assert.match(await larder.cli("check"), /agree/);
    assert.equal(blobFiles(larder), 0);
  },
);

scenario("a record that is written twice in a transaction keeps its last blob", async (larder) => {
  await (
    await larder.open("a")
  ).run(async () => {
    await transact(await openDb(), (store) =>
      ["first", "later"].forEach((text) => store.put(new Blob([text]), "k")),
    );
  });
  await larder.quit();
  assert.equal(blobFiles(larder), 1);
  assert.equal(await (await larder.open("a")).run(async () => (await getDb()).text()), "later");
});

scenario(
  "a transaction reads back the blobs that it has written, though the page has dropped them",
  async (larder) => {
    const texts = await (
      await larder.open("a")
    ).run(async () => {
      const store = (await openDb()).transaction("s", "readwrite").objectStore("s");
      const write = (key) => void store.put({ photo: new Blob([`photo ${key}`]) }, key);
      // Garbage makes the collector run. The later writes come after the earlier ones were searched for blobs.
      for (let key = 0; key < 3; key++) {
        write(key);
        for (const end = Date.now() + 600; Date.now() < end; await settled(store.count()))
          self.garbage = new ArrayBuffer(16 * MiB);
      }
      const records = await settled(store.getAll());
      return Promise.all(records.map(({ photo }) => photo.text().catch(({ name }) => name)));
    });
    assert.deepEqual(texts, PHOTOS);
  },
);

scenario("a cross-site frame's blobs are its own, and none is stored outside the profile", async (larder) => {
  const hosts = ["one", "other"];
  const inFrame = async (host, ...call) =>
    (await (await larder.open(`top-${host}`)).frame(host)).run(...call);
  for (const host of hosts) await inFrame(host, (text) => putDb(new Blob([text])), `photo of ${host}`);
  assert.deepEqual(
    readdirSync(larder.desktop.home).filter((name) => name.endsWith(".blob")),
    [],
  );
  // Older engines keep no file for a blob in such a database.
  const { engine } = JSON.parse(readFileSync(larder.selfTestRecord, "utf8"));
  if (engine[1] < 54) return;

  await larder.crash("WebKitWebProces");
  for (const host of hosts)
    assert.equal(await inFrame(host, async () => (await getDb()).text()), `photo of ${host}`);
  await larder.crash("WebKitWebProces");
  await larder.cli("clear", "--all", "--yes");
  await becomes(() => larder.filesHolding("photo of"), []);
});
