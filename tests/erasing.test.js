// Deletions that are held up, interrupted or out of the engine's reach. Each ends alone, and takes nothing newer.

import assert from "node:assert/strict";
import { MiB, becomes, scenario } from "./harness/larder.js";

/** Opens a site whose default bucket only a hidden page can delete, and whose worker keeps that page waiting. */
async function openStubborn(larder) {
  larder.web.script("/holder.js", async () => {
    (self.db = await openDb()).onversionchange = () => postMessage("asked to close");
    postMessage("open");
  });
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  // The page API would close the worker's connection.
  larder.unhookWorkers();
  await page.run(async () => {
    await fill("older");
    await fill("kept", await navigator.storageBuckets.open("kept", { persisted: true }));
    await fromWorker("/holder.js");
    self.asked = nextEvent(self.worker, "message");
  });
  return page;
}

/** Returns once all but the database is gone. `ended` gives how the eviction does. */
async function beginEvicting(larder, page) {
  const ended = larder.request({ type: "evictNow", origin: page.origin }).catch(({ message }) => message);
  await page.run(() => self.asked.then(() => {}));
  return { ended };
}

scenario(
  "a deletion that the engine does not finish says so, and is not repeated on newer data",
  async (larder) => {
    const page = await openStubborn(larder);
    const other = await larder.open("b");
    await other.run(() => fill("other"));
    const { ended } = await beginEvicting(larder, page);

    // Another site's clearing neither waits for it nor hears of it.
    const cleared = larder.request({ type: "clear", scope: { origin: other.origin } }).then(() => "cleared");
    assert.equal(await Promise.race([cleared, ended]), "cleared");
    assert.deepEqual(await other.run(() => contents()), Array(4).fill(null));

    assert.match(await ended, /keeps a database open/);
    await page.run(() => (self.worker.terminate(), fill("newer")));
    await larder.quit();
    const found = await (
      await larder.open("a")
    ).run(async () => [await contents(), await contents(await navigator.storageBuckets.open("kept"))]);
    assert.deepEqual(found, [Array(4).fill("newer"), Array(3).fill("kept")]);
    assert.match(await larder.cli("check"), /agree/);
  },
);

scenario("a deletion that a kill interrupts is finished, without what was stored since", async (larder) => {
  larder.web.serve("/worker.js", "// newer-worker", {
    "Content-Type": "text/javascript",
    "Cache-Control": "no-store",
  });
  const page = await openStubborn(larder);
  await beginEvicting(larder, page);
  await page.run(async () => {
    await Promise.all([putCache("newer"), putFile("newer"), registerWorker("/worker.js")]);
    localStorage.k = "newer";
    await fill("newer", await navigator.storageBuckets.open("later"));
    await usage();
  });
  await becomes(
    () => larder.filesHolding("/worker-scope/").some((name) => name.includes("Registrations")),
    true,
  );
  await larder.kill();

  const found = await (
    await larder.open("a")
  ).run(async () => [
    await contents(),
    await contents(await navigator.storageBuckets.open("later")),
    (await navigator.serviceWorker.getRegistrations()).length,
  ]);
  assert.deepEqual(found, [["newer", null, "newer", "newer"], Array(3).fill("newer"), 1]);
  assert.deepEqual(
    larder.filesHolding("older").filter((name) => !name.includes("WebKitCache")),
    [],
  );
  assert.match(await larder.cli("check"), /agree/);
});

scenario("a frame can store an entry again that was deleted behind the engine's back", async (larder) => {
  const [embedder, own] = [await larder.open("a"), await larder.open("b")];
  const frame = await embedder.frame("b");
  for (const page of [embedder, own, frame]) await page.run(() => putCache("older"));
  await frame.run(async () => void (self.held = await caches.open("c")));
  await larder.request({
    type: "clear",
    scope: { key: { origin: frame.origin, embedded_in: "http://a.localhost" } },
  });
  const cached = async () => (await (await caches.match("/k"))?.text()) ?? null;
  assert.equal(await frame.run(cached), null);
  await frame.run(() => putCache("newer"));
  assert.deepEqual(await Promise.all([embedder, own, frame].map((page) => page.run(cached))), [
    "older",
    "older",
    "newer",
  ]);
});

scenario(
  "a frame's service worker is cleared, though its embedder was not visited in this run",
  async (larder) => {
    larder.web.script("/worker.js", () => {});
    const embedder = await larder.open("a");
    const frame = await embedder.frame("b");
    await embedder.run(() => registerWorker("/worker.js"));
    await frame.run(() => registerWorker("/worker.js?secret-5f1c"));
    const saved = () => larder.filesHolding("secret-5f1c").filter((name) => name.includes("serviceworkers"));
    await becomes(() => saved().length > 0, true);
    await larder.quit();

    const page = await larder.open("c");
    await larder.request({
      type: "clear",
      scope: { key: { origin: frame.origin, embedded_in: "http://a.localhost" } },
    });
    assert.deepEqual(saved(), []);
    const registrations = async () => (await navigator.serviceWorker.getRegistrations()).length;
    const again = await page.goto("a");
    assert.deepEqual(
      [await again.run(registrations), await (await again.frame("b")).run(registrations)],
      [1, 0],
    );
  },
);

scenario("the ledger agrees after a closed site loses one of its buckets", async (larder) => {
  const page = await larder.open("x.a", { flags: ["--persist", "allow"] });
  await page.run(async () =>
    putFile("kept", "k", await navigator.storageBuckets.open("kept", { persisted: true })),
  );
  await (await (await page.goto("a")).frame("x.a")).run(() => putFile("embedded"));
  await larder.quit();

  await larder.open("b");
  await larder.request({ type: "evictNow", origin: page.origin });
  assert.match(await larder.cli("check"), /agree/);
});

scenario(
  "in a crowded profile, an open site is cleared though its worker holds a database",
  async (larder) => {
    await larder.addCrowd();
    larder.web.script("/holder.js", async () => postMessage(Boolean((self.db = await openDb()))));
    const page = await larder.open("a");
    // The page API would close the worker's connection.
    larder.unhookWorkers();
    for (const withWorker of [false, true]) {
      await page.run(() =>
        fill("secret-5f1c").then(() => putDb(new Blob(["secret-5f1c", noise(MiB)]), "blob")),
      );
      await page.run(async () => void (self.db = await openDb()));
      if (withWorker) await page.run(() => fromWorker("/holder.js"));
      await larder.cli("clear", page.origin);
      assert.deepEqual(larder.filesHolding("secret-5f1c"), []);
      assert.deepEqual(await page.run(() => contents()), Array(4).fill(null));
    }
  },
);
