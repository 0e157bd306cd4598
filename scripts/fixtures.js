// Has the real binary write a profile and an export for tests/formats.test.js: `node scripts/fixtures.js VERSION`.
// Run it once for each new format version, and for each engine that has new formats of its own.
// The files of a released version are never written again.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { FIXTURE_PORT } from "../tests/fixtures/port.js";
import { Larder, eventually } from "../tests/harness/larder.js";

const version = process.argv[2];
const [profile, archive] = [`profile-${version}.tar.gz`, `export-${version}.zip`].map((name) =>
  resolve("tests/fixtures", name),
);
assert.ok(version && !existsSync(profile), "name a version that has no fixture yet");

const larder = await Larder.create({ port: FIXTURE_PORT });
try {
  larder.web.serve("/service.js", "// Does nothing.", { "Content-Type": "text/javascript" });
  const page = await larder.open("fixture", { flags: ["--persist", "allow"] });
  await page.run(async () => {
    await navigator.storage.persist();
    await fill("default");
    localStorage["\ud800"] = "\udc00";
    const options = { persisted: true, quota: MiB, durability: "strict", expires: 2 ** 52 };
    await fill("inbox", await navigator.storageBuckets.open("inbox", options));
    await registerWorker("/service.js");
    document.cookie = "c=1; path=/; expires=Fri, 01 Jan 2100 00:00:00 GMT";
  });
  await (await page.frame("embedded")).run(() => void (localStorage.k = "partitioned"));
  await larder.setRule("blocked", { access: "block", limit: { bytes: 5 } });
  await larder.setSettings({ offerMoreRoom: true });
  await eventually(async () =>
    assert.ok((await larder.site("fixture")).usage_details.serviceWorkerRegistrations),
  );
  await larder.quit();
  await larder.cli("export", page.origin, archive);
  const disposable = ["ui", "tmp", "WebKitCache"].map((name) => `--exclude=${name}`);
  await larder.desktop.run(
    "tar",
    "-czf",
    profile,
    "--owner=0",
    "--group=0",
    "--numeric-owner",
    ...disposable,
    "-C",
    larder.profile,
    ".",
  );
} finally {
  await larder.dispose();
}
