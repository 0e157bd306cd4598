// Ballast is no part of a profile, and comes and goes without a trace.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { MiB, QUOTA, assertBetween, becomes, scenario } from "./harness/larder.js";
import { startWorker } from "./harness/workers.js";

const SMALL_QUOTA = ["--quota", "8MiB"];

/** The links in the profile, and the sparse files outside it. */
function ballast({ profile, desktop }) {
  const entries = (folder) => (existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : []);
  const databases = join(profile, "engine/databases/indexeddb/v1");
  const links = entries(databases).flatMap(({ name }) => entries(join(databases, name)));
  const outside = join(desktop.env.XDG_RUNTIME_DIR, "larder-ballast");
  const names = existsSync(outside) ? readdirSync(outside, { recursive: true }) : [];
  const files = names.filter((name) => name.endsWith("/ballast.sqlite3")).map((name) => join(outside, name));
  return { links: links.filter((entry) => entry.isSymbolicLink()).length, files };
}

const NONE = { links: 0, files: [] };

scenario("only a site that is near a limit has ballast, and it takes no disk", async (larder) => {
  const page = await larder.open("a");
  await (await startWorker(page, "dedicated")).run(() => putDb("far"));
  await page.run(() => usage());
  assert.deepEqual(ballast(larder), NONE);
  await larder.simulateQuota(page.origin, 8 * MiB);
  await becomes(() => ballast(larder).links, 1);
  assert.deepEqual(
    ballast(larder).files.map((file) => statSync(file).blocks),
    [0],
  );
  await larder.simulateQuota(page.origin, null);
  await becomes(() => ballast(larder), NONE);
});

scenario("ballast is not counted, listed or exported", async (larder) => {
  const page = await larder.open("a", { flags: SMALL_QUOTA });
  await (await page.frame("b")).run(() => usage());
  assert.equal(ballast(larder).links, 2);
  const names = async () => (await indexedDB.databases()).map(({ name }) => name);
  assert.deepEqual(await (await startWorker(page, "dedicated")).run(names), []);
  assert.deepEqual([await page.run(() => usage()), await larder.sites()], [0, []]);

  await page.run(() => fill("kept"));
  assert.match(await larder.cli("check"), /agree/);
  const archive = join(larder.desktop.home, "a.zip");
  await larder.cli("export", page.origin, archive);
  const entries = Object.keys(unzipSync(readFileSync(archive)));
  assert.deepEqual(
    entries.filter((name) => /ballast|recount|b\.localhost/.test(name)),
    [],
  );
  await larder.quit();
  await larder.cli("import", archive, "--yes");
  const again = await larder.open("a", { flags: SMALL_QUOTA });
  assert.deepEqual(await again.run(() => contents()), Array(4).fill("kept"));
});

for (const end of ["quit", "kill"]) {
  scenario(`no ballast is left after a ${end}`, async (larder) => {
    const page = await larder.open("a", { flags: SMALL_QUOTA });
    await page.run(() => fill("kept").then(() => usage()));
    await larder[end]();
    assert.equal(ballast(larder).links, end === "quit" ? 0 : 1);
    const again = await larder.open("a");
    assert.deepEqual(ballast(larder), NONE);
    assert.deepEqual(await again.run(() => contents()), Array(4).fill("kept"));
  });
}

scenario("a site that is cleared under a running worker is held to its quota again", async (larder) => {
  const page = await larder.open("a", { flags: SMALL_QUOTA });
  const worker = await startWorker(page, "dedicated");
  await worker.run(() => putDb(noise(6 * MiB)));
  await larder.cli("clear", page.origin);
  await page.run(() => usage());
  const [error, written] = await worker.run(() => fillUp(putDb));
  assert.equal(error, QUOTA);
  assertBetween(written, 7, 8);
});
