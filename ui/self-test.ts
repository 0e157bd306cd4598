// Stores known data through every API that the engine keeps in files, in the default bucket and in a persistent
// named one. `src-tauri/engine/src/self_test/trial.rs` then reads it back.

declare const webkit: { messageHandlers: { observer: { postMessage(report: string): void } } };

interface Stores {
  indexedDB: IDBFactory;
  caches: CacheStorage;
  getDirectory(): Promise<FileSystemDirectoryHandle>;
}

const { storageBuckets } = navigator as unknown as {
  storageBuckets: { open(name: string, options: { persisted: boolean }): Promise<Stores> };
};

/** Random, so that an engine which compresses its files does not make them smaller. */
const piece = new Uint8Array(Number(location.search.slice(1))).map(() => Math.random() * 256);

function putRecord({ indexedDB }: Stores): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("database");
    request.onupgradeneeded = () => request.result.createObjectStore("store").put(piece, "key");
    request.onsuccess = () => resolve(request.result.close());
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

async function putResponse({ caches }: Stores): Promise<void> {
  await (await caches.open("cache")).put("/response", new Response(piece));
}

async function putFile(stores: Stores): Promise<void> {
  const file = await (await stores.getDirectory()).getFileHandle("file", { create: true });
  const stream = await file.createWritable();
  await stream.write(piece);
  await stream.close();
}

async function store(): Promise<void> {
  document.cookie = "cookie=1; max-age=3600";
  await navigator.serviceWorker.register("/worker.js");
  const named = await storageBuckets.open("kept", { persisted: true });
  const unnamed = { indexedDB, caches, getDirectory: () => navigator.storage.getDirectory() };
  await Promise.all(
    [named, unnamed].flatMap((stores) => [putRecord(stores), putResponse(stores), putFile(stores)]),
  );
  await navigator.serviceWorker.ready;
}

const report = (outcome: unknown) => webkit.messageHandlers.observer.postMessage(String(outcome));
store().then(() => report("stored"), report);

export {};
