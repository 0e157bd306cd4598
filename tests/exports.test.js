// Exports under strain: damaged pieces, a site that is writing, a full disk, an interruption.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import {
  mkdirSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { strToU8, unzipSync, zipSync } from "fflate";
import { BINARY, MiB, eventually, scenario } from "./harness/larder.js";

const archiveOf = (larder, name = "site") => join(larder.desktop.home, `${name}.zip`);

async function importElsewhere(larder, archive = archiveOf(larder)) {
  if (larder.process) await larder.quit();
  larder.profile = `${archive}.profile`;
  await larder.cli("import", archive);
  return larder.open("a");
}

scenario("an export names the damaged pieces that it leaves out, and the rest imports", async (larder) => {
  await (
    await larder.open("a")
  ).run(async () => {
    await fill("v");
    await putDb(new Blob(["lost blob"]), "blob");
    await putCache("cut response", "cut");
    for (const name of ["emptied", "overwritten"]) (await settled(indexedDB.open(name))).close();
  });
  await larder.quit();
  const holding = (text) => join(larder.profile, larder.filesHolding(text)[0]);
  for (const [name, bytes] of [
    ["emptied", ""],
    ["overwritten", "noise".repeat(999)],
  ]) {
    const folder = createHash("sha256").update(name).digest("hex").toUpperCase();
    const database = join(
      larder.profile,
      larder.files().find((it) => it.name.endsWith(`${folder}/IndexedDB.sqlite3`)).name,
    );
    rmSync(dirname(database), { recursive: true });
    mkdirSync(dirname(database));
    writeFileSync(database, bytes);
  }
  rmSync(holding("lost blob"));
  truncateSync(holding("cut response"), 10);

  const { status, stderr } = await larder.attempt("export", "a.localhost", archiveOf(larder));
  assert.equal(status, 0, stderr);
  assert.deepEqual(
    stderr
      .replace(/ \(.*\)/g, "")
      .trim()
      .split("\n")
      .sort(),
    [
      'larder: left out 1 of the blobs of the database "db", whose files are missing',
      "larder: left out a damaged response in a cache",
      "larder: left out a database, which is empty or damaged",
      "larder: left out a database, which is empty or damaged",
    ],
  );
  assert.deepEqual(await (await importElsewhere(larder)).run(() => contents()), Array(4).fill("v"));
});

scenario(
  "an export of the first releases imports in spite of an empty database and an empty response",
  async (larder) => {
    await (await larder.open("a")).run(() => fill("v"));
    await larder.cli("export", "a.localhost", archiveOf(larder));
    const entries = unzipSync(readFileSync(archiveOf(larder)));
    const record = Object.keys(entries).find((name) => /\/[0-9A-F]{40}$/.test(name));
    const older = zipSync({
      ...entries,
      "manifest.json": strToU8('{"larder_export":1}'),
      [`indexeddb/${"0".repeat(64)}/IndexedDB.sqlite3`]: strToU8(""),
      [`${dirname(record)}/${"0".repeat(40)}`]: strToU8(""),
    });
    const page = await importElsewhere(larder, larder.writeFile("older.zip", older));
    assert.deepEqual(await page.run(() => contents()), Array(4).fill("v"));
  },
);

scenario(
  "each database is exported as of one commit, with its blobs, while the site writes",
  async (larder) => {
    const page = await larder.open("a");
    await page.run(async () => {
      const db = await openDb();
      // Each commit replaces every record, and is large enough for a checkpoint.
      const commit = (number) =>
        transact(db, (store) => {
          for (let key = 0; key < 20; key++)
            store.put({ number, blob: new Blob([`${number}`]), bulk: new Uint8Array(250_000) }, key);
        });
      await commit(0);
      self.writing = (async () => {
        for (let number = 1; !self.isDone; number++) await commit(number);
      })();
    });
    const archives = ["one", "two", "three"].map((name) => archiveOf(larder, name));
    for (const archive of archives)
      assert.deepEqual((await larder.attempt("export", page.origin, archive)).stderr, "");
    assert.equal(await page.run(() => ((self.isDone = true), outcome(() => self.writing))), "ok");
    for (const archive of archives) {
      const numbers = await (
        await importElsewhere(larder, archive)
      ).run(async () => {
        const records = await settled((await openDb()).transaction("s").objectStore("s").getAll());
        return Promise.all(records.flatMap(({ number, blob }) => [`${number}`, blob.text()]));
      });
      assert.deepEqual(numbers, Array(40).fill(numbers[0]));
    }
  },
);

scenario("files keep their names and dates", async (larder) => {
  const listing = async () => {
    const handles = await Array.fromAsync((await navigator.storage.getDirectory()).values());
    return (await Promise.all(handles.map((it) => it.getFile())))
      .map(({ name, lastModified }) => [name, lastModified])
      .sort();
  };
  const page = await larder.open("a");
  await page.run(async () => {
    for (const name of ["note", "two\nlines", "C:", ".DS_Store", "back\\"])
      await outcome(() => putFile(name, name));
  });
  const before = await page.run(listing);
  assert.ok(before.length >= 4);
  await larder.cli("export", page.origin, archiveOf(larder));
  assert.deepEqual(await (await importElsewhere(larder)).run(listing), before);
});

scenario("a site is exported from a full disk, with its database open or closed", async (larder) => {
  const filler = join(await larder.useSmallDisk(24 * MiB), "filler");
  const page = await larder.open("a", { headers: { "Cache-Control": "no-store" } });
  await page.run(async () => {
    await fill("v");
    await transact((self.db = await openDb()), (store) => store.put("in the log", "other"));
  });
  for (const end of [() => larder.quit(), () => {}]) {
    assert.throws(() => writeFileSync(filler, Buffer.alloc(24 * MiB), { flag: "a" }), { code: "ENOSPC" });
    assert.equal((await larder.attempt("export", page.origin, archiveOf(larder))).stderr, "");
    await end();
  }
  assert.deepEqual(await (await importElsewhere(larder)).run(() => contents()), Array(4).fill("v"));
});

scenario("an export that is killed leaves nothing, and replaces nothing", async (larder) => {
  await (await larder.open("a")).run(() => putFile(noise(32 * MiB)));
  await larder.quit();
  const folder = join(larder.desktop.home, "backups");
  mkdirSync(folder);
  writeFileSync(join(folder, "site.zip"), "earlier");
  const child = larder.desktop.spawn(BINARY, [
    "export",
    "a.localhost",
    join(folder, "site.zip"),
    "--profile",
    larder.profile,
  ]);
  const descriptors = `/proc/${child.pid}/fd`;
  await eventually(() =>
    assert.ok(
      readdirSync(descriptors).some((it) => readlinkSync(join(descriptors, it)).startsWith(`${folder}/`)),
    ),
  );
  child.kill("SIGKILL");
  await child.exited;
  assert.deepEqual(
    readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8")),
    ["earlier"],
  );
});
