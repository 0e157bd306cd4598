// Runs in a hidden page that has an origin's address and none of our page API. It deletes the origin's default
// bucket through the engine's own APIs, and reports in its title. `src-tauri/engine/src/release.rs` starts it.

import { cachesDatabase, decodeName } from "./page/stores/names";

/** The named buckets that stay. */
declare const SPARED: number[];
/** Otherwise the engine has removed the caches and service workers already. */
declare const TAKES_CACHES: boolean;

function deleteDatabase(name: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.deleteDatabase(name);
    request.onsuccess = resolve;
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

async function erase(): Promise<void> {
  if (TAKES_CACHES && isSecureContext) {
    for (const registration of await navigator.serviceWorker.getRegistrations())
      await registration.unregister();
    for (const name of await caches.keys()) await caches.delete(name);
  }
  const isDoomed = (name: string) =>
    !SPARED.some((space) => space === decodeName(name).space || name === cachesDatabase(space));
  const names = (await indexedDB.databases()).map(({ name = "" }) => name);
  // All at once, since one that a worker keeps open is never deleted.
  await Promise.all(names.filter(isDoomed).map(deleteDatabase));
}

erase().then(
  () => (document.title = "done"),
  (error: unknown) => (document.title = String(error)),
);
