import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { MiB, becomes, eventually, scenario } from "./harness/larder.js";
import { Web } from "./harness/web.js";

/** Puts `text` in every place where a site can leave it. */
async function leaveEverywhere(page, text) {
  const path = `/${randomUUID()}`;
  page.web.serve(`${path}.js`, `// ${text}`, { "Content-Type": "text/javascript" });
  page.web.serve(`${path}.txt`, text.repeat(2000), { "Cache-Control": "max-age=9999" });
  await page.run(
    async (text, path) => {
      await fill(text);
      await putDb(new Blob([text, noise(4 * MiB)]), "blob");
      await registerWorker(`${path}.js`);
      await (await fetch(`${path}.txt`)).text();
      document.cookie = `c=${text}; max-age=9999; path=/`;
    },
    text,
    path,
  );
}

const everything = async () => [
  ...(await contents()),
  document.cookie,
  (await navigator.serviceWorker.getRegistrations()).length,
];
const NOTHING = [null, null, null, null, "", 0];
const all = (text) => [...Array(4).fill(text), `c=${text}`, 1];
const profileSize = (larder) => larder.files().reduce((sum, { size }) => sum + size, 0);
const KINDS = ["CacheStorage", "FileSystem", "IndexedDB", "Scripts", "WebKitCache", "cookies", "ledger"];

for (const browser of ["open", "closed"]) {
  scenario(
    `with the browser ${browser}, clearing an origin leaves none of its bytes and spares the others`,
    async (larder) => {
      const [site, sibling, elsewhere] = [
        await larder.open("a"),
        await larder.open("x.a"),
        await larder.open("b"),
      ];
      await leaveEverywhere(site, "secret-5f1c");
      await (await site.frame("c")).run(() => fill("secret-5f1c"));
      await leaveEverywhere(sibling, "sibling");
      await leaveEverywhere(elsewhere, "elsewhere");
      const kindsHolding = (text) =>
        KINDS.filter((kind) => larder.filesHolding(text).some((name) => name.includes(kind)));
      // What the engine is still to write for the others would hide some of what comes back.
      for (const text of ["secret-5f1c", "sibling", "elsewhere"])
        await becomes(() => kindsHolding(text), KINDS);

      if (browser === "closed") await larder.quit();
      const before = profileSize(larder);
      await larder.cli("clear", site.origin);
      assert.deepEqual(larder.filesHolding("secret-5f1c"), []);
      assert.ok(profileSize(larder) < before - 4 * MiB, `${before - profileSize(larder)} bytes came back`);

      if (browser === "open") assert.deepEqual(await site.run(everything), NOTHING);
      assert.deepEqual(await (await larder.open("a")).run(everything), NOTHING);
      assert.deepEqual(await (await larder.open("x.a")).run(everything), all("sibling"));
      assert.deepEqual(await (await larder.open("b")).run(everything), all("elsewhere"));
      assert.match(await larder.cli("check"), /agree/);
    },
  );
}

scenario(
  "a database that is open when its site is cleared is closed, and starts again from version 0",
  async (larder) => {
    larder.web.script("/worker.js", async () => {
      (await openDb()).onclose = () => postMessage("closed");
      postMessage("open");
    });
    const page = await larder.open("a");
    await page.run(async () => {
      await fill("old");
      await fromWorker("/worker.js");
      self.bothClosed = Promise.all([nextEvent(await openDb(), "close"), nextEvent(self.worker, "message")]);
    });
    await larder.cli("clear", page.origin);
    const oldVersion = await page.run(async () => {
      await self.bothClosed;
      return (await nextEvent(indexedDB.open("db", 1), "upgradeneeded")).oldVersion;
    });
    assert.equal(oldVersion, 0);

    // What the site stores next is metered and cleared like any other.
    await page.run(() => putCache("again-91b2").then(() => putFile("again-91b2")));
    assert.deepEqual(Object.keys((await larder.site("a")).usage_details), [
      "indexedDB",
      "caches",
      "fileSystem",
    ]);
    await larder.quit();
    await larder.cli("clear", page.origin);
    assert.deepEqual(larder.filesHolding("again-91b2"), []);
  },
);

scenario(
  "clearing an origin spares the same host on another port, and its own partitions elsewhere",
  async (larder) => {
    const otherPort = await Web.start();
    try {
      const [site, top, twin] = [await larder.open("a"), await larder.open("b"), otherPort.page("a")];
      const embedded = await top.frame("a");
      await larder.cli(twin.url);
      await leaveEverywhere(site, "secret-5f1c");
      await embedded.run(() => fill("embedded"));
      await twin.run(() => fill("twin"));

      assert.match((await larder.attempt("clear", "a.localhost")).stderr, /matches several origins/);
      await larder.cli("clear", site.origin);
      assert.deepEqual(await site.run(everything), NOTHING);
      assert.deepEqual(await twin.run(() => contents()), Array(4).fill("twin"));
      const inPartition = async () => (await contents()).with(1, await getDb());
      assert.deepEqual(await embedded.run(inPartition), Array(4).fill("embedded"));
      await becomes(() => larder.filesHolding("secret-5f1c"), []);
    } finally {
      otherPort.stop();
    }
  },
);

for (const browser of ["stays open", "quits"]) {
  scenario(
    `a response fetched just before a clearing leaves the HTTP cache, if the browser ${browser}`,
    async (larder) => {
      const [site, other] = [await larder.open("a"), await larder.open("b")];
      for (const name of ["late", "kept"])
        larder.web.serve(`/${name}`, `${name}-5f1c`.repeat(4000), { "Cache-Control": "max-age=9999" });
      const read = async (path) => void (await (await fetch(path)).text());
      await site.run(read, "/late");
      await larder.request({ type: "clear", scope: { origin: site.origin } });
      // The engine writes responses in order, so the first has been written once this one has.
      await other.run(read, "/kept");
      await eventually(() => assert.notDeepEqual(larder.filesHolding("kept-5f1c"), []));
      if (browser === "quits") await larder.quit();
      await becomes(() => larder.filesHolding("late-5f1c"), []);
      assert.notDeepEqual(larder.filesHolding("kept-5f1c"), []);
    },
  );
}

scenario(
  "a site that was not visited in this run is cleared whole, and can be used again",
  async (larder) => {
    let page = await larder.open("a");
    await page.run(() => fill("secret-5f1c"));
    await (await page.frame("c")).run(() => fill("secret-5f1c"));
    await larder.quit();

    page = await larder.open("b");
    await page.run(() => fill("other"));
    // This has the engine look at every origin.
    await larder.cli("clear", page.origin);
    await larder.cli("clear", larder.web.origin("a"));
    assert.deepEqual(larder.filesHolding("secret-5f1c"), []);

    page = await page.goto("a");
    assert.deepEqual(await page.run(everything), NOTHING);
    await page.run(() => fill("again-91b2"));
    await larder.request({ type: "clear", scope: { site: "http://a.localhost" } });
    assert.deepEqual(larder.filesHolding("again-91b2"), []);
  },
);

scenario("clearing takes what the engine holds only in memory", async (larder) => {
  const [withWorker, withFrame] = [await larder.open("a"), await larder.open("b")];
  larder.web.script("/worker.js", () => {});
  await withWorker.run(() => registerWorker("/worker.js"));
  await larder.request({ type: "clear", scope: { origin: withWorker.origin } });
  assert.deepEqual(await withWorker.run(everything), NOTHING);

  const embedded = await withFrame.frame("c");
  await embedded.run(() => putDb("embedded"));
  await larder.cli("clear", withFrame.origin);
  assert.deepEqual(await embedded.run(() => getDb()), null);

  const sameSite = await withFrame.frame("x.b");
  await sameSite.run(() => putDb("embedded"));
  await larder.request({ type: "clear", scope: { origin: sameSite.origin } });
  assert.deepEqual(await sameSite.run(() => getDb()), null);
});

scenario("a whole site, and then everything, can be cleared", async (larder) => {
  const pages = [await larder.open("a"), await larder.open("x.a"), await larder.open("b")];
  for (const [index, page] of pages.entries()) await leaveEverywhere(page, `secret-${index}`);
  await eventually(() =>
    assert.ok(larder.filesHolding("secret-2").some((name) => name.includes("WebKitCache"))),
  );

  await larder.request({ type: "clear", scope: { site: "http://a.localhost" } });
  assert.deepEqual(await Promise.all(pages.map((page) => page.run(everything))), [
    NOTHING,
    NOTHING,
    all("secret-2"),
  ]);
  await larder.cli("clear", "--all", "--yes");
  assert.deepEqual(await pages[2].run(everything), NOTHING);
  assert.deepEqual(larder.filesHolding("secret-"), []);
});

scenario("Clear-Site-Data clears what it names, before the page that it came with runs", async (larder) => {
  const state = async () => [await contents(), document.cookie, await navigator.storageBuckets.keys()];
  let page = await larder.open("a");
  const neighbour = await larder.open("b");
  await leaveEverywhere(neighbour, "neighbour");
  await leaveEverywhere(page, "mine");
  await page.run(() => Promise.all(["inbox", "drafts"].map((name) => navigator.storageBuckets.open(name))));
  const isCached = () => larder.filesHolding("minemine").some((name) => name.includes("WebKitCache"));
  await becomes(isCached, true);
  const after = async (value) =>
    (page = await page.goto("a", { headers: { "Clear-Site-Data": value }, first: state })).run(
      () => self.first,
    );

  const mine = Array(4).fill("mine");
  assert.deepEqual(await after('"future", storage, "storage:inbox"'), [mine, "c=mine", ["drafts"]]);
  assert.deepEqual([await after('"cookies"'), isCached()], [[mine, "", ["drafts"]], true]);
  assert.deepEqual([await after('"cache"'), isCached()], [[mine, "", ["drafts"]], false]);
  assert.deepEqual(await after('"storage"'), [Array(4).fill(null), "", []]);
  assert.deepEqual(await neighbour.run(everything), all("neighbour"));
});
