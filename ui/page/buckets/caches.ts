// The Cache API of a named bucket: https://w3c.github.io/ServiceWorker/#cache-objects, on a database.
//
// The engine's own caches would not do. A service worker that runs without the page API would see them, and
// nearly every one deletes the caches that it does not know. The price is that an opaque response, which cannot be read, cannot be stored.
//
// Unlike the rest of the page API, this is written against the page's own built-ins, as a library would be.

import { requireLive } from "../admission";
import { toDomString } from "../idl";
import { implementations } from "../stores/caches";
import { openInternal } from "../stores/databases";
import { cachesDatabase } from "../stores/names";

interface Entry {
  cache: number;
  /** The URL without its query, by which entries are found. */
  path: string;
  url: string;
  requestHeaders: [string, string][];
  response: { url: string; status: number; statusText: string; headers: [string, string][] };
  body: ArrayBuffer | null;
}

interface Stores {
  /** Each cache's name, under a number that gives the order of creation. */
  caches: IDBObjectStore;
  entries: IDBObjectStore;
}

type Work = <T>(mode: IDBTransactionMode, work: (stores: Stores) => Promise<T>) => Promise<T>;

function settled<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error("The database failed."));
  });
}

function fetchAll(requests: Iterable<RequestInfo>): Promise<{ request: Request; response: Response }[]> {
  const fetchOne = async (request: Request) => {
    const response = await fetch(request);
    if (!response.ok) throw new TypeError("The response is not OK.");
    return { request, response };
  };
  return Promise.all(Array.from(requests, (request) => fetchOne(new Request(request))));
}

function connect(space: number): Work {
  let opening: Promise<IDBDatabase> | null = null;
  const open = () => {
    const request = openInternal(space, cachesDatabase(space));
    request.onupgradeneeded = () => {
      request.result
        .createObjectStore("caches", { autoIncrement: true })
        .createIndex("name", "", { unique: true });
      const entries = request.result.createObjectStore("entries", { autoIncrement: true });
      entries.createIndex("cache", "cache");
      entries.createIndex("path", ["cache", "path"]);
    };
    return settled(request).catch((error: unknown) => {
      opening = null;
      throw error;
    });
  };
  return async (mode, work) => {
    requireLive(space);
    const transaction = (await (opening ??= open())).transaction(["caches", "entries"], mode);
    const finished = new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error ?? new Error("The database failed."));
    });
    const stores = { caches: transaction.objectStore("caches"), entries: transaction.objectStore("entries") };
    // The transaction's error comes first: it says why a request was aborted.
    const [ended, result] = await Promise.allSettled([finished, work(stores)]);
    if (ended.status === "rejected") throw ended.reason;
    if (result.status === "rejected") throw result.reason;
    return result.value;
  };
}

const toRequest = (request: unknown) =>
  request instanceof Request ? request : new Request(toDomString(request));
const urlOf = (request: Request) => request.url.replace(/#.*/, "");
const pathOf = (request: Request) => request.url.replace(/[?#].*/, "");
const varyOf = (headers: Headers) =>
  headers
    .get("Vary")
    ?.split(",")
    .map((name) => name.trim())
    .filter(Boolean) ?? [];

/**
 * [Query cache](https://w3c.github.io/ServiceWorker/#query-cache): the matching entries with their keys, oldest first.
 */
async function query(
  { entries }: Stores,
  cache: number,
  request?: Request,
  options?: CacheQueryOptions | null,
) {
  if (request && request.method !== "GET" && !options?.ignoreMethod) return [];
  const [index, key] = request
    ? [entries.index("path"), [cache, pathOf(request)]]
    : [entries.index("cache"), cache];
  const [keys, found] = await Promise.all([
    settled(index.getAllKeys(key)),
    settled(index.getAll(key) as IDBRequest<Entry[]>),
  ]);
  const matches = (entry: Entry) => {
    if (!request) return true;
    const cached = new Headers(entry.requestHeaders);
    const vary = options?.ignoreVary ? [] : varyOf(new Headers(entry.response.headers));
    return (
      (options?.ignoreSearch || entry.url === urlOf(request)) &&
      vary.every((name) => cached.get(name) === request.headers.get(name))
    );
  };
  return found
    .map((entry, at) => ({ entry, key: keys[at] as IDBValidKey }))
    .filter(({ entry }) => matches(entry));
}

async function toEntry(cache: number, request: Request, response: Response): Promise<Entry> {
  const { url, status, statusText, headers } = response;
  if (request.method !== "GET" || !/^https?:/.test(request.url))
    throw new TypeError("Only GET over http or https can be cached.");
  if (status === 206 || varyOf(headers).includes("*"))
    throw new TypeError("A partial response, or one with Vary: *, cannot be cached.");
  if (status === 0) throw new TypeError("A named bucket's cache cannot hold an opaque response or an error.");
  const body = response.body && (await response.arrayBuffer());
  const requestHeaders = [...request.headers];
  return {
    cache,
    path: pathOf(request),
    url: urlOf(request),
    requestHeaders,
    response: { url, status, statusText, headers: [...headers] },
    body,
  };
}

function toResponse({ entry }: { entry: Entry }): Response {
  return Object.defineProperty(new Response(entry.body, entry.response), "url", {
    value: entry.response.url,
  });
}

function lookAlike<T>(
  prototype: T & object,
  implementation: Record<string, (...args: never[]) => Promise<unknown>>,
): T {
  const object = Object.create(prototype) as T & object;
  implementations.set(object, implementation);
  return object;
}

function createCache(transact: Work, cache: number): Cache {
  const find = (request: unknown, options?: CacheQueryOptions) =>
    transact("readonly", (stores) =>
      query(stores, cache, request === undefined ? undefined : toRequest(request), options),
    );

  async function putAll(pairs: ArrayLike<{ request: unknown; response: Response }>): Promise<void> {
    const requests = Array.from(pairs, ({ request }) => toRequest(request));
    const entries = await Promise.all(
      Array.from(pairs, ({ response }, at) => toEntry(cache, requests[at] as Request, response)),
    );
    await transact("readwrite", async (stores) => {
      // A write to a deleted cache succeeds, but stores nothing.
      if ((await settled(stores.caches.count(cache))) === 0) return;
      for (const [at, entry] of entries.entries()) {
        // Taking the old entry's key lets a smaller one replace it in a full bucket.
        const [replaced, ...others] = await query(stores, cache, requests[at]);
        for (const { key } of others) stores.entries.delete(key);
        stores.entries.put(entry, replaced?.key);
      }
    });
  }

  return lookAlike(Cache.prototype, {
    match: async (request: unknown, options?: CacheQueryOptions) =>
      (await find(toRequest(request), options)).slice(0, 1).map(toResponse)[0],
    matchAll: async (request?: unknown, options?: CacheQueryOptions) =>
      Object.freeze((await find(request, options)).map(toResponse)),
    keys: async (request?: unknown, options?: CacheQueryOptions) =>
      Object.freeze(
        (await find(request, options)).map(
          ({ entry }) => new Request(entry.url, { headers: entry.requestHeaders }),
        ),
      ),
    put: (request: unknown, response: Response) => putAll([{ request, response }]),
    add: async (request: RequestInfo) => putAll(await fetchAll([request])),
    addAll: async (requests: Iterable<RequestInfo>) => putAll(await fetchAll(requests)),
    delete: (request: unknown, options?: CacheQueryOptions) =>
      transact("readwrite", async (stores) => {
        const found = await query(stores, cache, toRequest(request), options);
        for (const { key } of found) stores.entries.delete(key);
        return found.length > 0;
      }),
  });
}

export function createCacheStorage(space: number): CacheStorage {
  const transact = connect(space);
  const numberOf = ({ caches }: Stores, name: unknown) =>
    settled(caches.index("name").getKey(toDomString(name)) as IDBRequest<number | undefined>);

  return lookAlike(CacheStorage.prototype, {
    open: (name: unknown) =>
      transact("readwrite", async (stores) => {
        const cache = (await numberOf(stores, name)) ?? (await settled(stores.caches.add(toDomString(name))));
        return createCache(transact, cache as number);
      }),
    has: (name: unknown) =>
      transact("readonly", async (stores) => (await numberOf(stores, name)) !== undefined),
    keys: () => transact("readonly", ({ caches }) => settled(caches.getAll())),
    delete: (name: unknown) =>
      transact("readwrite", async (stores) => {
        const cache = await numberOf(stores, name);
        if (cache === undefined) return false;
        stores.caches.delete(cache);
        for (const key of await settled(stores.entries.index("cache").getAllKeys(cache)))
          stores.entries.delete(key);
        return true;
      }),
    match: (request: unknown, options?: MultiCacheQueryOptions | null) =>
      transact("readonly", async (stores) => {
        const name = options?.cacheName;
        const caches =
          name === undefined ? await settled(stores.caches.getAllKeys()) : [await numberOf(stores, name)];
        for (const cache of caches) {
          const [found] =
            cache === undefined ? [] : await query(stores, cache as number, toRequest(request), options);
          if (found) return toResponse(found);
        }
        return undefined;
      }),
  });
}
