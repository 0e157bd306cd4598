// Stores known data through every API that the engine keeps in files, in the default bucket and in a persistent named
// one. `src-tauri/webkit/src/self_test.rs` then reads it back. Given a quota, the script instead checks that a
// worker has the page API and is held to that quota. Given `network`, it does what Larder's module in the network process must mend.

declare const webkit: { messageHandlers: { observer: { postMessage(report: string): void } } };

interface SyncAccessHandle {
  write(bytes: Uint8Array): number;
  close(): void;
}

interface Stores {
  indexedDB: IDBFactory;
  caches: CacheStorage;
  getDirectory(): Promise<FileSystemDirectoryHandle>;
}

const { storageBuckets } = navigator as unknown as {
  storageBuckets: {
    open(name: string, options?: { persisted: boolean }): Promise<Stores>;
    keys(): Promise<string[]>;
  };
};

const query = new URLSearchParams(location.search);

/** The bytes are random, so that an engine which compresses its files does not make them smaller. */
const piece = new Uint8Array(Number(query.get("piece"))).map(() => Math.random() * 256);

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

async function putRecord({ indexedDB }: Stores): Promise<void> {
  const request = indexedDB.open("database");
  request.onupgradeneeded = () => request.result.createObjectStore("store").put(piece, "key");
  (await resultOf(request)).close();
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

/** Only the source of `work` reaches the worker, so it may use nothing else of this file. */
function inWorker<A, R>(work: (argument: A) => Promise<R>, argument: A): Promise<R> {
  const source = `onmessage = ({ data }) => (${work.toString()})(data).then(postMessage, reportError)`;
  const worker = new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  return new Promise<R>((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data as R);
    worker.onerror = ({ message }) => reject(new Error(message));
    worker.postMessage(argument);
  }).finally(() => worker.terminate());
}

/** Run without the page API. Returns false on an engine that has no sync access handles. */
async function writeDirectly(bytes: Uint8Array): Promise<boolean> {
  const file = await (await navigator.storage.getDirectory()).getFileHandle("direct", { create: true });
  const open = (
    file as unknown as { createSyncAccessHandle?(): Promise<SyncAccessHandle> }
  ).createSyncAccessHandle?.();
  const handle = await open?.catch(() => null);
  handle?.write(bytes);
  handle?.close();
  return Boolean(handle);
}

/** Run in a worker. */
async function tryQuota([fitting = 0, quota = 0]: number[]): Promise<void> {
  if (!(navigator as { storageBuckets?: object }).storageBuckets) throw new Error("A worker had no buckets.");
  if ((await navigator.storage.estimate()).quota !== quota)
    throw new Error("A worker was told a wrong quota.");
  const file = await (await navigator.storage.getDirectory()).getFileHandle("held", { create: true });
  const handle = await (
    file as unknown as { createSyncAccessHandle(): Promise<SyncAccessHandle> }
  ).createSyncAccessHandle();
  const attempt = (bytes: number) => {
    try {
      return handle.write(new Uint8Array(bytes));
    } catch (error) {
      return (error as Error).name;
    }
  };
  const outcomes = [attempt(fitting), attempt(quota)];
  handle.close();
  if (outcomes.join() !== `${fitting},QuotaExceededError` || (await file.getFile()).size !== fitting)
    throw new Error(`A worker's writes gave ${outcomes.join(" and ")}.`);
}

/** A shared worker has other interfaces than a dedicated one, as a service worker does. */
async function tryWorkers(quota: number): Promise<void> {
  await inWorker(tryQuota, [piece.length, quota]);
  const source = "onconnect = ({ ports }) => ports[0].postMessage(Boolean(navigator.storageBuckets))";
  const { port } = new SharedWorker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  const { data } = await new Promise<MessageEvent<boolean>>((done) => (port.onmessage = done));
  if (!data) throw new Error("A shared worker had no buckets.");
}

/** Run in a worker, whose own blobs end with it. Until then, the engine would read those instead of the files. */
function putBlobs(): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("blobs");
    request.onupgradeneeded = () => {
      const store = request.result.createObjectStore("store");
      store.put(new Blob(["replaced"]), "held");
      store.put(new Blob(["held"]), "held");
      store.put(new Blob(["never read"]), "dropped");
    };
    request.onsuccess = () => resolve(request.result.close());
    request.onerror = () => reject(new Error("The database failed."));
  });
}

async function tryNetworkModule(): Promise<void> {
  for (const path of ["/one", "/other", "/other"])
    document.cookie = `twin=${Math.random()}; path=${path}; max-age=3600`;
  await storageBuckets.open("doomed");
  await fetch("/logout");
  if ((await storageBuckets.keys()).includes("doomed")) throw new Error("Clear-Site-Data was not obeyed.");
  const database = await resultOf(indexedDB.open("blobs"));
  const held = (await resultOf(database.transaction("store").objectStore("store").get("held"))) as Blob;
  await new Promise((resolve, reject) => {
    const transaction = database.transaction("store", "readwrite");
    const store = transaction.objectStore("store");
    // Near a quota, `delete()` reads the records that it takes, and the page would hold both blobs.
    for (const key of ["held", "dropped"]) store.put("no blob", key);
    // The engine alone would give this blob's file the name of the one that is held.
    store.put(new Blob(["later"]), "later");
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(new Error("The database failed."));
  });
  Object.assign(self, { held });
  if ((await held.text()) !== "held") throw new Error("A blob was misread.");
}

async function store(): Promise<void> {
  document.cookie = "cookie=1; max-age=3600";
  await navigator.serviceWorker.register("/worker.js");
  const named = await storageBuckets.open("kept", { persisted: true });
  const unnamed = { indexedDB, caches, getDirectory: () => navigator.storage.getDirectory() };
  await Promise.all([
    ...[named, unnamed].flatMap((stores) => [putRecord(stores), putResponse(stores)]),
    putFile(named),
    inWorker(putBlobs, null),
    // Once an engine has sync access handles, the meter must count what they write.
    inWorker(writeDirectly, piece).then((isWritten) => (isWritten ? undefined : putFile(unnamed))),
  ]);
  await navigator.serviceWorker.ready;
}

const report = (outcome: unknown) => webkit.messageHandlers.observer.postMessage(String(outcome));
const quota = Number(query.get("quota"));
const withoutQuota = query.has("network") ? tryNetworkModule : store;
(quota ? tryWorkers(quota) : withoutQuota()).then(() => report("done"), report);

export {};
