// Runs in a hidden page that has an origin's address and none of our page API. It deletes from the origin's
// default bucket through the engine's own APIs, and reports in its title. `src-tauri/engine/src/eraser/release.rs` starts it.

import { cachesDatabase, decodeName } from "./page/stores/names";
import type { Errand } from "./wire/errand";

declare const ERRAND: Errand;

function deleteDatabase(name: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.deleteDatabase(name);
    request.onsuccess = resolve;
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

async function erase(): Promise<void> {
  if (ERRAND.workers && isSecureContext)
    for (const registration of await navigator.serviceWorker.getRegistrations())
      await registration.unregister();
  if (ERRAND.caches && isSecureContext) for (const name of await caches.keys()) await caches.delete(name);
  if (!ERRAND.databases) return;
  const isDoomed = (name: string) =>
    !ERRAND.spared.some((space) => space === decodeName(name).space || name === cachesDatabase(space));
  const names = (await indexedDB.databases()).map(({ name = "" }) => name);
  // All at once, since one that a worker keeps open is never deleted.
  await Promise.all(names.filter(isDoomed).map(deleteDatabase));
}

erase().then(
  () => (document.title = "done"),
  (error: unknown) => (document.title = String(error)),
);
