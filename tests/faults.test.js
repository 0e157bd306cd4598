// Disks, files and clocks that misbehave. Each gets a message that names the cause, and nothing is wiped.

import assert from "node:assert/strict";
import {
  chmodSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { MiB, QUOTA, becomes, scenario, screenScenario } from "./harness/larder.js";

const ledgerOf = (larder) => join(larder.profile, "ledger.mdb");

/** Runs the binary where the profile is mounted read-only, which holds for root too. */
const readOnly = (profile) => ["bwrap", "--dev-bind", "/", "/", "--ro-bind", profile, profile];

screenScenario(
  "a write that the disk has no room for is undone and reported, and older data is whole",
  async (larder) => {
    await (await larder.open("a")).run(() => fill("older"));
    await larder.quit();

    // No file can grow past this, while the disk seems to have room.
    larder.wrapper = ["prlimit", `--fsize=${8 * MiB}`];
    const page = await larder.open("a");
    for (const key of ["fits", "k"])
      await page.run((key) => ((localStorage[key] = "語".repeat(1.5 * MiB)), usage()), key);
    await larder.screen.shows(/changes of http:\/\/a\.localhost:\d+ were not saved: the disk is full/);
    await becomes(() => page.run(() => localStorage.k), "older");
    const fillDatabase = () =>
      outcome(async () => {
        for (let key = 0; key < 10; key++) await putDb(noise(2 * MiB), key);
      });
    assert.notEqual(await page.run(fillDatabase), "ok");
    await larder.quit();

    larder.wrapper = [];
    assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("older"));
    assert.match(await larder.cli("check"), /agree/);
  },
);

screenScenario(
  "on a disk that is really full, writes fail and older data is whole after a restart",
  async (larder) => {
    const filler = join(await larder.useSmallDisk(24 * MiB), "filler");

    // The engine would cache the page a second later, and its network process may not survive that on a full disk.
    const headers = { "Cache-Control": "no-store" };
    const page = await larder.open("a", { flags: ["--persist", "allow"], headers });
    await page.run(() => fill("older").then(() => navigator.storage.persist()));
    assert.throws(() => writeFileSync(filler, Buffer.alloc(24 * MiB)), { code: "ENOSPC" });
    await page.run(() => outcome(() => (localStorage.k = "x".repeat(MiB))));
    await larder.screen.shows(/the disk is full/);
    await becomes(() => page.run(() => tryEveryStore(MiB, "k")), Array(3).fill(QUOTA));
    await larder.quit();

    const again = await larder.open("a", { headers });
    assert.equal(await again.run(() => localStorage.k), "older");
    assert.deepEqual(await again.run(() => tryEveryStore(MiB, "k")), Array(3).fill(QUOTA));
    await larder.quit();
    truncateSync(filler, 0);
    assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("older"));
  },
);

for (const [damage, inflict, cause] of [
  ["cut short", (path) => truncateSync(path, 12_000), /ledger is damaged: it is cut short/],
  ["overwritten", (path) => writeFileSync(path, Buffer.alloc(40_000, "noise")), /ledger is damaged/],
]) {
  screenScenario(
    `a ledger that is ${damage} is set aside and rebuilt, and nothing is evicted meanwhile`,
    async (larder) => {
      const page = await larder.open("a", { flags: ["--persist", "allow"] });
      await page.run(async () => {
        await fill("precious").then(() => navigator.storage.persist());
        await fill("in a bucket", await navigator.storageBuckets.open("inbox"));
      });
      await larder.quit();
      inflict(ledgerOf(larder));
      const damaged = readFileSync(ledgerOf(larder));
      for (const args of [["sites"], ["check"], [page.url]])
        assert.match((await larder.attempt(...args)).stderr, cause);

      assert.match(await larder.cli("check", "--repair"), /is now .*ledger\.damaged-\d+\.mdb/);
      const aside = readdirSync(larder.profile).find((name) => name.includes("damaged"));
      assert.ok(readFileSync(join(larder.profile, aside)).equals(damaged));
      assert.match((await larder.attempt("evict", "--free", "1")).stderr, /eviction is paused/);

      const other = await larder.open("b", { flags: ["--budget", "100kB"] });
      await larder.screen.shows(/Larder cannot free enough by itself/);
      const found = await (
        await other.goto("a")
      ).run(async () => {
        const [name] = await navigator.storageBuckets.keys();
        return [await contents(), await contents(await navigator.storageBuckets.open(name))];
      });
      assert.deepEqual(found, [[null, ...Array(3).fill("precious")], Array(3).fill("in a bucket")]);
      await larder.screen.click("button", "Show");
      await larder.screen.click("button", "Resume eviction");
      await larder.screen.lacks(/evicts nothing/);
    },
  );
}

scenario("a profile that cannot be used is refused with the cause, untouched", async (larder) => {
  const refused = async (cause) => {
    const { status, stderr } = await larder.attempt("sites");
    assert.match(stderr, cause);
    assert.equal(status, 1);
  };
  await larder.cli("sites");
  larder.wrapper = readOnly(larder.profile);
  await refused(/cannot open .*larder\.lock: Read-only file system/);
  larder.wrapper = [];

  const newer = Buffer.from(
    readFileSync(ledgerOf(larder))
      .toString("latin1")
      .replaceAll("version\0\0\0\0\x01", "version\0\0\0\0\x09")
      .replaceAll("version\0\0\0\x01", "version\0\0\0\x09"),
    "latin1",
  );
  writeFileSync(ledgerOf(larder), newer);
  await refused(/written by a newer Larder \(format 9/);
  assert.match((await larder.attempt("check", "--repair")).stderr, /newer Larder/);
  assert.ok(readFileSync(ledgerOf(larder)).equals(newer));

  larder.profile = join(larder.desktop.home, "Documents");
  mkdirSync(join(larder.profile, "tmp"), { recursive: true });
  writeFileSync(join(larder.profile, "tmp/thesis.txt"), "");
  await refused(/is not a Larder profile/);
  assert.deepEqual(
    larder.files().map(({ name }) => name),
    ["tmp/thesis.txt"],
  );
});

scenario("two starts at once end as one window, on a profile that is private to its user", async (larder) => {
  mkdirSync(larder.profile);
  chmodSync(larder.profile, 0o755);
  const pages = [larder.web.page("a"), larder.web.page("b")];
  const starts = pages.map((page) => larder.attempt(page.url));
  await Promise.all(pages.map((page) => page.ready()));
  assert.equal((await Promise.race(starts)).status, 0);
  assert.deepEqual(
    ["", "socket"].map((name) => statSync(join(larder.profile, name)).mode & 0o777),
    [0o700, 0o600],
  );
  assert.match(
    (await larder.attempt("--quota", "1MiB", pages[0].url)).stderr,
    /already open on this profile/,
  );
});

scenario("--help and --version need no display", async (larder) => {
  delete larder.desktop.env.DISPLAY;
  assert.match((await larder.command("--version")).stdout, /^larder \d+\.\d+\.\d+\n$/);
  assert.match((await larder.command("--help")).stdout, /Usage: larder \[OPTIONS\] \[URL\]\.\.\./);
});
