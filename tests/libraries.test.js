// Real libraries in workers, under the lab's quota, and what SQLite asks for.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { MiB, QUOTA, assertBetween, scenario, screenScenario } from "./harness/larder.js";

/** Serves `main` as a script, with these modules' exports as its argument. */
async function serveBundle(larder, path, modules, main) {
  const imports = modules.map((name, at) => `import * as m${at} from "${name}";`).join("");
  const contents = `${imports} (${main})({ ${modules.map((_, at) => `...m${at}`)} })`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL(".", import.meta.url)) },
    define: { "process.env.NODE_ENV": '"production"' },
    bundle: true,
    write: false,
  });
  larder.web.serve(path, outputFiles[0].text, { "Content-Type": "text/javascript" });
}

async function openInLab(larder) {
  const page = await larder.open("a");
  await page.run(() => fill("older"));
  await larder.simulateQuota(page.origin, 8 * MiB);
  return page;
}

scenario("Workbox purges its cache at the quota, and caches again", async (larder) => {
  larder.web.serve("/video", "x".repeat(MiB));
  const modules = ["workbox-routing", "workbox-strategies", "workbox-expiration"];
  await serveBundle(larder, "/worker.js", modules, ({ registerRoute, CacheFirst, ExpirationPlugin }) => {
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
  await serveBundle(larder, "/worker.js", ["idb"], ({ openDB }) => {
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

screenScenario(
  "a worker that is refused a sync access handle is in the activity, and in run's output",
  async (larder) => {
    larder.web.script("/worker.js", async () => {
      const file = await (await navigator.storage.getDirectory()).getFileHandle("db", { create: true });
      await file.createSyncAccessHandle().catch(({ message }) => postMessage({ id: 1, error: { message } }));
    });
    const first = () =>
      fromWorker("/worker.js")
        .then(() => usage())
        .then(() => close());
    const { stderr } = await larder.command("run", larder.web.page("a", { first }).url);
    assert.match(stderr, /a worker of http:\/\/a\.localhost:\d+ called createSyncAccessHandle\(\)/);

    await (await larder.open("a")).run(() => fromWorker("/worker.js"));
    await larder.go("larder://settings/activity");
    await larder.screen.shows(/Direct file access unavailable[^]*asked for a sync access handle/);
  },
);
