// The self-test that a new engine gets, and what Larder does before it has passed and after it has failed.

import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BINARY, MiB, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const NEW_ENGINE = { newEngine: true };
const PASSED = /^WebKitGTK 2\.\d+\.\d+ passed Larder's self-test\.$/m;

/** Has Larder run on a copy of the real engine that spells something in its files another way, as an update might. */
async function updateEngine({ desktop }, spelling, newSpelling) {
  const [, name, path] = /(libwebkit2gtk\S+) => (\S+)/.exec(await desktop.run("ldd", BINARY));
  const library = readFileSync(path);
  assert.ok(library.includes(spelling) && spelling.length === newSpelling.length);
  for (let at; (at = library.indexOf(spelling, at)) >= 0;) library.write(newSpelling, at);
  desktop.env.LD_LIBRARY_PATH = join(desktop.home, "engine");
  mkdirSync(desktop.env.LD_LIBRARY_PATH);
  writeFileSync(join(desktop.env.LD_LIBRARY_PATH, name), library);
}

/** And without an Xvfb to make one. */
function withoutDisplay({ desktop }) {
  delete desktop.env.DISPLAY;
  desktop.env.PATH = desktop.home;
}

/** Holds the test at its start, by the lock on the folder of its scratch profile. Returns what lets it go on. */
async function holdSelfTest({ desktop }) {
  const folder = join(desktop.env.XDG_RUNTIME_DIR, "larder-throwaway");
  mkdirSync(folder, { recursive: true });
  const holder = desktop.spawn("flock", [folder, "sh", "-c", "echo held; exec cat"], { stdio: "pipe" });
  await new Promise((done) => holder.stdout.once("data", done));
  return () => holder.stdin.end();
}

scenario(
  "the test runs once for each version of the engine, and leaves nothing behind",
  async (larder) => {
    await larder.open("a");
    await eventually(() => assert.ok(existsSync(larder.selfTestRecord)));
    assert.match(await larder.cli("check"), PASSED);
    assert.deepEqual(await larder.sites(), []);
    await larder.quit();
    const scratch = join(larder.desktop.env.XDG_RUNTIME_DIR, "larder-throwaway");
    assert.equal(await larder.desktop.run("ls", scratch), "");

    const [record, { mtimeMs }] = [
      readFileSync(larder.selfTestRecord, "utf8"),
      statSync(larder.selfTestRecord),
    ];
    await larder.open("a");
    assert.match(await larder.cli("check"), PASSED);
    assert.equal(statSync(larder.selfTestRecord).mtimeMs, mtimeMs);
    await larder.quit();

    for (const outdated of [
      JSON.stringify({ ...JSON.parse(record), engine: [2, 48, 0] }),
      record.slice(0, 9),
    ]) {
      writeFileSync(larder.selfTestRecord, outdated);
      assert.match(await larder.cli("check"), PASSED);
      assert.equal(readFileSync(larder.selfTestRecord, "utf8"), record);
    }
  },
  NEW_ENGINE,
);

screenScenario(
  "pages work while the test runs, and eviction waits until it has passed",
  async (larder) => {
    const release = await holdSelfTest(larder);
    const old = await larder.open("old", { flags: ["--budget", "3MiB"] });
    await old.run(() => putFile(noise(2 * MiB)));
    await (await old.goto("new")).run(() => putFile(noise(2 * MiB)));
    await eventually(async () => assert.ok((await larder.site("new")).usage >= 2 * MiB));
    assert.ok((await larder.site("old")).usage >= 2 * MiB);
    assert.deepEqual(await larder.activity(), []);

    release();
    await becomes(() => larder.site("old"), undefined);
    await larder.screen.shows(/Larder removed http:\/\/old\.localhost/);
  },
  NEW_ENGINE,
);

screenScenario(
  "on an engine that is misread, Larder browses on, says so, and deletes nothing",
  async (larder) => {
    await updateEngine(larder, "'DatabaseName'", "'DatabaseNom2'");
    const page = await larder.open("a", { flags: ["--persist", "allow"] });
    await page.run(async () => {
      await fill("default");
      await fill("named", await navigator.storageBuckets.open("keep", { persisted: true }));
      await fill("expired", await navigator.storageBuckets.open("brief", { expires: Date.now() + 1000 }));
      document.cookie = "c=1; path=/; max-age=999";
    });
    const failure =
      /othing is deleted, because WebKitGTK [\d.]+ failed Larder's self-test: a named bucket's databases/;
    await larder.screen.shows(failure);
    await larder.screen.click("button", "Dismiss");
    await larder.screen.lacks(failure);

    const headers = { "Clear-Site-Data": '"*", "storage:keep"' };
    larder.web.serve("/out", "", headers);
    await page.run(() => fetch("/out").then(() => {}));
    const next = await page.goto("a", { headers });
    assert.equal(
      await next.run(() => outcome(() => navigator.storageBuckets.delete("keep"))),
      "UnknownError",
    );
    await next.goto("elsewhere");
    const archive = join(larder.desktop.home, "a.zip");
    await larder.cli("export", page.origin, archive);
    for (const command of [
      ["clear", page.origin],
      ["clear", page.origin, "--bucket", "keep"],
      ["clear", "--all", "--yes"],
      ["evict", "--free", "1"],
      ["import", "--yes", archive],
    ])
      assert.match((await larder.attempt(...command)).stderr, failure);
    const check = await larder.attempt("check");
    assert.match(check.stdout, /^WebKitGTK [\d.]+ failed Larder's self-test/);
    assert.equal(check.status, 1);
    await larder.setRule("a", { access: "clear-on-exit" });
    await larder.quit();

    const found = await (
      await larder.open("a", { flags: ["--budget", "1kB"] })
    ).run(async () => {
      const buckets = ["keep", "brief"].map((name) => navigator.storageBuckets.open(name).then(contents));
      return [await contents(), ...(await Promise.all(buckets)), document.cookie];
    });
    assert.deepEqual(found, [
      Array(4).fill("default"),
      Array(3).fill("named"),
      Array(3).fill("expired"),
      "c=1",
    ]);
    await larder.screen.click("button", "Dismiss");
    await larder.screen.click("button", "Storage settings");
    await eventually(async () =>
      assert.match((await larder.screen.text()).split("Clear all…").at(-1), failure),
    );
  },
  NEW_ENGINE,
);

for (const [what, spelling, newSpelling, cause] of [
  ["databases", "IndexedDB.sqlite3", "Elsewhere.sqlite3", /bucket's databases were read as/],
  ["caches", "cacheslist", "cachesliss", /default bucket's caches were read as 0 bytes/],
  [
    "service workers",
    "ServiceWorkerRegistrations-",
    "ServiceWorkerRegistrationz-",
    /registration was not found/,
  ],
]) {
  scenario(
    `the test notices an engine that keeps its ${what} another way`,
    async (larder) => {
      await updateEngine(larder, spelling, newSpelling);
      assert.match((await larder.attempt("check")).stdout, cause);
      // The failure stands where the test cannot run again.
      withoutDisplay(larder);
      assert.match((await larder.attempt("clear", "--all", "--yes")).stderr, cause);
    },
    NEW_ENGINE,
  );
}

scenario("where the test cannot run, a command deletes what it names, and evicts nothing", async (larder) => {
  await (await larder.open("a")).run(() => fill("a"));
  await larder.quit();
  writeFileSync(larder.selfTestRecord, "");
  withoutDisplay(larder);
  assert.match(
    await larder.cli("check"),
    /has not had Larder's self-test, which cannot run: there is no display/,
  );
  assert.match((await larder.attempt("evict", "--free", "1")).stderr, /nothing is evicted, because/);
  await larder.cli("clear", "a.localhost");
  assert.deepEqual(await larder.sites(), []);
});

scenario(
  "after a crash and an engine update, clearing on exit does not wait for the test",
  async (larder) => {
    await (await larder.open("a")).run(() => fill("private"));
    await larder.setRule("a", { access: "clear-on-exit" });
    await larder.kill();
    writeFileSync(larder.selfTestRecord, "");
    await holdSelfTest(larder);
    assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill(null));
  },
);

scenario(
  "an engine on which the network module does not work fails the test",
  async (larder) => {
    await updateEngine(larder, "BlobRecords", "BlobRecordz");
    assert.match(
      (await larder.attempt("check")).stdout,
      /failed Larder's self-test: the network module did not work/,
    );
  },
  NEW_ENGINE,
);

screenScenario(
  "on an engine where workers cannot be hooked, they run under the last resort, and Larder says so",
  async (larder) => {
    // The extension finds a worker's top-level origin by means of this interface.
    await updateEngine(larder, "BroadcastChannel\0", "BroadcastChannex\0");
    larder.web.script("/worker.js", async () => {
      postMessage("storageBuckets" in navigator);
      for (let n = 0; ; n++) await putCache(noise(MiB / 2), n);
    });
    const page = await larder.open("a", { flags: ["--quota", "2MiB"] });
    const fault = /passed Larder's self-test, except in workers: .*A worker had no buckets/;
    await larder.screen.shows(fault);
    assert.match(await larder.cli("check"), fault);
    assert.equal(await page.run(() => fromWorker("/worker.js")), false);
    await becomes(() => larder.activity(), [["a", { kind: "stopped", constraint: "quota" }]]);
    await larder.cli("clear", page.origin);
    assert.deepEqual(await larder.sites(), []);
  },
  NEW_ENGINE,
);
