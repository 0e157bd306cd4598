// Export and import on the command line.

import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { strToU8, unzipSync, zipSync } from "fflate";
import { scenario } from "./harness/larder.js";

scenario("an export opens whole in another profile, and grants nothing", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(async () => {
    await navigator.storage.persist();
    await fill("default");
    localStorage["\ud800"] = "a\0\udc00";
    await putDb({ when: new Date(5), map: new Map([[1n, /x/]]), blob: new Blob(["in a blob"]) }, "rich");
    await settled(indexedDB.open("no stores", 7));
    await (
      await (await navigator.storage.getDirectory()).getDirectoryHandle("é ü", { create: true })
    ).getDirectoryHandle("empty", { create: true });
    await putCache(noise(MiB), "large");
    await fill(
      "in a bucket",
      await navigator.storageBuckets.open("inbox", { persisted: true, quota: 9 * MiB }),
    );
  });
  const archive = join(larder.desktop.home, "site.zip");
  assert.match(await larder.cli("export", "a.localhost", archive), /^Exported http:\/\/a\.localhost/);
  await larder.quit();

  larder.profile = join(larder.desktop.home, "another profile");
  await larder.cli("import", archive);
  assert.match(await larder.cli("check"), /agree/);
  const seen = await (
    await larder.open("a")
  ).run(async () => {
    const { when, map, blob } = await settled((await openDb()).transaction("s").objectStore("s").get("rich"));
    const bucket = await navigator.storageBuckets.open("inbox");
    const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle("é ü");
    return {
      contents: [await contents(), await contents(bucket)],
      odd: localStorage["\ud800"] === "a\0\udc00",
      rich: [+when, String(map.get(1n)), await blob.text()],
      databases: (await indexedDB.databases()).map(({ name, version }) => `${name} ${version}`).sort(),
      folder: await Array.fromAsync(folder.keys()),
      sizes: [
        (await (await caches.match("/large")).blob()).size / MiB,
        (await bucket.estimate()).quota / MiB,
      ],
      permission: [await permissionState(), await navigator.storage.persisted(), await bucket.persisted()],
    };
  });
  assert.deepEqual(seen, {
    contents: [Array(4).fill("default"), Array(3).fill("in a bucket")],
    odd: true,
    rich: [5, "/x/", "in a blob"],
    databases: ["db 1", "no stores 7"],
    folder: ["empty"],
    sizes: [1, 9],
    permission: ["prompt", false, false],
  });
});

scenario("an import that is refused names the cause and changes nothing", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("exported").then(() => putDb(new Blob(["blob"]), "blob")));
  const archive = join(larder.desktop.home, "site.zip");
  await larder.cli("export", page.origin, archive);
  await page.run(() => fill("current"));
  assert.match((await larder.attempt("import", archive, "--yes")).stderr, /is open in a tab; close it first/);
  await larder.quit();
  assert.match(
    (await larder.attempt("import", archive)).stderr,
    /This replaces the data that .* has now[^]*--yes/,
  );

  const whole = readFileSync(archive);
  const entries = unzipSync(whole);
  const [database, list] = [/IndexedDB\.sqlite3$/, /cacheslist$/].map((pattern) =>
    Object.keys(entries).find((name) => pattern.test(name)),
  );
  const withEntries = (changed) => Buffer.from(zipSync({ ...entries, ...changed }, { level: 0 }));
  const replaced = (bytes, text, by) =>
    Buffer.from(Buffer.from(bytes).toString("latin1").replaceAll(text, by), "latin1");
  const without = (pattern) =>
    zipSync(Object.fromEntries(Object.entries(entries).filter(([name]) => !pattern.test(name))));
  const withNameFlipped = (bytes) => (bytes.write("files/j", bytes.lastIndexOf("files/k")), bytes);
  const claiming = (size) => {
    const bytes = Buffer.from(zipSync({ ...entries, "files/liar": new Uint8Array(100_000) }));
    // The size field of the entry's record in the central directory.
    bytes.writeUInt32LE(size, bytes.lastIndexOf("files/liar") - 22);
    return bytes;
  };
  for (const [bytes, cause, ...flags] of [
    [whole.subarray(0, whole.length - 30), /not a whole zip file/],
    [zipSync({ "photo.jpg": strToU8("x") }), /manifest\.json is missing/],
    [withEntries({ "manifest.json": strToU8('{"larder_export":2}') }), /has format 2.*update Larder/],
    [
      withEntries({ "shelf.json": replaced(entries["shelf.json"], "http://", "file://") }),
      /shelf\.json is missing or damaged/,
    ],
    [
      withEntries({ "files/../../escaped": strToU8("x") }),
      /an entry that an export never has, "files\/\.\.\/\.\.\/escaped"/,
    ],
    [withEntries({ "/absolute\x1b[2J": strToU8("x") }), /never has, "\/absolute\\u\{1b\}/],
    [
      replaced(withEntries({ "files/flipped": strToU8("before") }), "before", "after!"),
      /"files\/flipped" is damaged/,
    ],
    [withEntries({ [`files/${"d/".repeat(300)}`]: strToU8("") }), /have room for 1000000/, "--quota", "1MB"],
    [claiming(10), /"files\/liar" (does not have the size|is damaged)/],
    [claiming(2_000_000), /"files\/liar" (does not have the size|is damaged)/],
    [claiming(2_000_000), /have room for 1000000/, "--quota", "1MB"],
    [withEntries({ "files/k": strToU8("altered!") }), /damaged or altered.*"files\/k" has other contents/],
    [withEntries({ "files/more/": strToU8("") }), /"files\/more\/" was added/],
    [replaced(whole, "files/k", "files/j"), /"files\/k" is missing/],
    [without(/\.blob$/), /\.blob" is missing/],
    [
      withEntries({ "shelf.json": replaced(entries["shelf.json"], "exported", "imported") }),
      /"shelf\.json" has other/,
    ],
    [
      withNameFlipped(withEntries({ "manifest.json": strToU8('{"larder_export":1}') })),
      /the name of "files\/j" is damaged/,
    ],
    [withEntries({ [database]: entries[database].subarray(0, 9000) }), /a database in it is damaged/],
    [
      withEntries({ [database]: replaced(entries[database], /\d\.blob/g, "/../..") }),
      /refers to files outside it/,
    ],
    [
      withEntries({ [list]: replaced(entries[list], /[0-9a-f]{8}-/g, "../../../") }),
      /a cache in it is damaged/,
    ],
  ]) {
    const { status, stderr } = await larder.attempt(
      "import",
      larder.writeFile("bad.zip", bytes),
      "--yes",
      ...flags,
    );
    assert.match(stderr, cause);
    assert.equal(status, 1);
  }
  assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("current"));
});

scenario("an export that was unpacked and zipped again inside a folder imports", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("kept").then(() => putFile("the site's own", "manifest.json")));
  const archive = join(larder.desktop.home, "site.zip");
  await larder.cli("export", page.origin, archive);
  await larder.quit();
  const empty = new Uint8Array();
  const entries = Object.entries(unzipSync(readFileSync(archive))).map(([name, bytes]) => [
    `Backups/site é/${name}`,
    bytes,
  ]);
  const added = [
    "Backups/",
    "Backups/site é/",
    "Backups/site é/caches/.DS_Store",
    "__MACOSX/Backups/._manifest.json",
  ];
  const rezipped = (...names) =>
    larder.writeFile(
      "again.zip",
      zipSync(Object.fromEntries([...names.map((name) => [name, empty]), ...entries])),
    );

  larder.profile = join(larder.desktop.home, "another profile");
  assert.match(
    (await larder.attempt("import", rezipped("Backups/stray"))).stderr,
    /never has, "Backups\/stray"/,
  );
  await larder.cli("import", rezipped(...added));
  assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("kept"));
});

scenario("an export fails rather than leave out what it cannot read", async (larder) => {
  await (await larder.open("a")).run(() => fill("v"));
  await larder.quit();
  const list = join(larder.profile, larder.files().find(({ name }) => name.endsWith("/cacheslist")).name);
  rmSync(list);
  mkdirSync(list);
  const archive = join(larder.desktop.home, "site.zip");
  const { status, stderr } = await larder.attempt("export", "a.localhost", archive);
  assert.match(`${status} ${stderr}`, /^1 .*cannot read .*cacheslist/);
  assert.equal(existsSync(archive), false);
});
