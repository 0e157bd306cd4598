// Fills profiles for scale.js. Each function leaves the browser closed.

import { createHash } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** One site, "main", with a third of its megabytes in each of IndexedDB, a cache and files. */
export async function withMegabytes(larder, count) {
  const add = async (count) => {
    const chunk = noise(1e6);
    for (let n = 0; n < count; n++) await [putDb, putCache, putFile][n % 3](chunk, n);
  };
  await (await larder.open("main")).run(add, count);
  await larder.quit();
}

/**
 * Origins that each have a database, a cache and a file. Visiting them all would take many minutes, so the files of
 * one are copied under the others' names, in the layout of src-tauri/manager/src/files, and the ledger is rebuilt.
 */
export async function withOrigins(larder, count) {
  const nameOf = (number) => `site${String(number).padStart(5, "0")}`;
  await (await larder.open(nameOf(0))).run(() => fill("data"));
  await larder.quit();

  const [storage, caches] = ["engine/storage", "cache/CacheStorage"].map((path) =>
    join(larder.profile, path),
  );
  const [storageSalt, cachesSalt] = [storage, caches].map((folder) => readFileSync(join(folder, "salt")));
  const foldersOf = (number) => {
    const origin = larder.web.origin(nameOf(number));
    const hash = createHash("sha256").update(origin).update(storageSalt).digest("base64url");
    return [
      join(larder.profile, "engine/databases/indexeddb/v1", origin.replace(/:\/*/g, "_")),
      join(
        caches,
        createHash("sha1").update(cachesSalt).update(origin.repeat(2)).digest("hex").toUpperCase(),
      ),
      join(storage, hash, hash),
    ];
  };
  const copy = (from, to, name) => {
    mkdirSync(to, { recursive: true });
    for (const entry of readdirSync(from, { withFileTypes: true })) {
      const [source, target] = [from, to].map((folder) => join(folder, entry.name));
      if (entry.isDirectory()) copy(source, target, name);
      else if (entry.name !== "origin") linkSync(source, target);
      else writeFileSync(target, readFileSync(source, "latin1").replaceAll(nameOf(0), name), "latin1");
    }
  };
  const originals = foldersOf(0);
  for (let number = 1; number < count; number++)
    foldersOf(number).forEach((folder, kind) => copy(originals[kind], folder, nameOf(number)));

  await larder.attempt("check", "--repair");
  const found = (await larder.sites()).length;
  if (found !== count) throw new Error(`the profile has ${found} origins, not ${count}`);
}
