// Runs in a hidden page that has an origin's address and none of our page API. It empties the origin's default
// bucket, or deletes one database or cache, through the engine's own APIs. `src-tauri/webkit/src/hidden_page.rs` runs
// it.

import { cachesDatabase, decodeName } from "./page/stores/names";
import type { Doomed, Errand } from "./wire/errand";

declare const ERRAND: Errand | Doomed;

function settled<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

const deleteDatabase = (name: string) => settled(indexedDB.deleteDatabase(name));

async function deleteOne(doomed: Doomed): Promise<unknown> {
  if (doomed.kind === "database") return deleteDatabase(doomed.name);
  if (doomed.kind === "cache") return caches.delete(doomed.name);
  // `ui/page/buckets/caches.ts` makes these stores.
  const opening = indexedDB.open(cachesDatabase(doomed.space));
  opening.onupgradeneeded = () => opening.transaction?.abort();
  const transaction = (await settled(opening)).transaction(["caches", "entries"], "readwrite");
  const entries = transaction.objectStore("entries");
  transaction.objectStore("caches").delete(doomed.cache);
  for (const key of await settled(entries.index("cache").getAllKeys(doomed.cache))) entries.delete(key);
  return new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error ?? new Error("The database failed."));
  });
}

async function emptyDefaultBucket(errand: Errand): Promise<void> {
  if (errand.workers && isSecureContext)
    for (const registration of await navigator.serviceWorker.getRegistrations())
      await registration.unregister();
  if (errand.caches && isSecureContext) for (const name of await caches.keys()) await caches.delete(name);
  if (!errand.databases) return;
  const isDoomed = (name: string) =>
    !errand.spared.some((space) => space === decodeName(name).space || name === cachesDatabase(space));
  const names = (await indexedDB.databases()).map(({ name = "" }) => name);
  // The databases are deleted concurrently: one that a worker keeps open never finishes, and would hold up the rest.
  await Promise.all(names.filter(isDoomed).map(deleteDatabase));
}

("kind" in ERRAND ? deleteOne(ERRAND) : emptyDefaultBucket(ERRAND)).then(
  () => (document.title = "done"),
  (error: unknown) => (document.title = String(error)),
);
