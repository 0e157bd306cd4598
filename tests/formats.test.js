// Profiles and exports that each released format wrote. scripts/fixtures.js made them.

import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { FIXTURE_PORT } from "./fixtures/port.js";
import { scenario } from "./harness/larder.js";

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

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
    mkdirSync(larder.profile);
    await larder.desktop.run("tar", "-xzf", fixture("profile-1.tar.gz"), "-C", larder.profile);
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
