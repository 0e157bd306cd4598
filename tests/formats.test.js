// Profiles and exports that each released format wrote. scripts/fixtures.js made them, on WebKitGTK 2.50
// unless their name says otherwise.

import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { FIXTURE_PORT } from "./fixtures/port.js";
import { scenario } from "./harness/larder.js";

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

async function unpack(larder, name) {
  mkdirSync(larder.profile);
  await larder.desktop.run("tar", "-xzf", fixture(name), "-C", larder.profile);
}

/** From 2.52 on, the engine has another format for databases. */
async function hasNewFormat(larder) {
  return Number(/WebKitGTK 2\.(\d+)/.exec(await larder.cli("check"))[1]) >= 52;
}

async function assertSiteIsWhole(larder, { persistent }) {
  const page = await larder.open("fixture");
  const seen = await page.run(async () => {
    const bucket = await navigator.storageBuckets.open("inbox");
    const properties = [(await bucket.estimate()).quota, await bucket.durability(), await bucket.expires()];
    const modes = [await navigator.storage.persisted(), await bucket.persisted()];
    return [await contents(), localStorage["\ud800"], await contents(bucket), properties, modes];
  });
  assert.deepEqual(seen, [
    Array(4).fill("default"),
    "\udc00",
    Array(3).fill("inbox"),
    [2 ** 20, "strict", 2 ** 52],
    [persistent, persistent],
  ]);
  assert.match(await larder.cli("check"), /agree/);
  return page;
}

scenario(
  "a profile of format 1 opens whole",
  async (larder) => {
    await unpack(larder, "profile-1.tar.gz");
    const page = await assertSiteIsWhole(larder, { persistent: true });
    assert.deepEqual(
      await page.run(async () => [
        document.cookie,
        (await navigator.serviceWorker.getRegistrations()).length,
      ]),
      ["c=1", 1],
    );
    assert.equal(await (await page.frame("embedded")).run(() => localStorage.k), "partitioned");
    assert.deepEqual(await larder.request({ type: "rules" }), [
      ["blocked.localhost", { access: "block", limit: { bytes: 5 }, keep: false }],
    ]);
    assert.equal((await larder.request({ type: "overview" })).settings.offerMoreRoom, true);
    assert.deepEqual(await larder.activity(), [
      ["fixture", { kind: "decided", state: "granted", reason: "command-line" }],
    ]);
    // By now a later engine has converted the databases.
    await larder.quit();
    assert.match(await larder.cli("check"), /agree/);
    await assertSiteIsWhole(larder, { persistent: true });
  },
  { port: FIXTURE_PORT },
);

scenario(
  "an export of format 1 opens whole",
  async (larder) => {
    await larder.cli("import", fixture("export-1.zip"));
    await assertSiteIsWhole(larder, { persistent: false });
  },
  { port: FIXTURE_PORT },
);

scenario(
  "the databases of WebKitGTK 2.54 are counted in their buckets, and go with no other",
  async (larder) => {
    await unpack(larder, "profile-1-webkit-2.54.tar.gz");
    assert.match(await larder.cli("check"), /agree/);
    const databases = () => larder.files().filter(({ name }) => name.endsWith("IndexedDB.sqlite3"));
    const { usage, buckets } = await larder.site("fixture");
    assert.equal(databases().length, 3);
    await larder.cli("clear", larder.web.origin("fixture"), "--bucket", "inbox");
    assert.equal(databases().length, 1);
    assert.equal((await larder.site("fixture")).usage, usage - buckets[0].usage);
  },
  { port: FIXTURE_PORT },
);

scenario(
  "an export from WebKitGTK 2.54 opens whole, or is refused by an engine that cannot read it",
  async (larder) => {
    await (await larder.open("fixture")).run(() => fill("mine"));
    await larder.quit();
    const { status, stderr } = await larder.attempt("import", "--yes", fixture("export-1-webkit-2.54.zip"));
    if (await hasNewFormat(larder)) return void (await assertSiteIsWhole(larder, { persistent: false }));
    assert.equal(status, 1);
    assert.match(stderr, /WebKitGTK 2\.50\.\d+ cannot read it: its databases have format 2/);
    assert.deepEqual(await (await larder.open("fixture")).run(() => contents()), Array(4).fill("mine"));
  },
  { port: FIXTURE_PORT },
);
