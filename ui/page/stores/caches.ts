// The Cache API of the default bucket. A named bucket's caches are not the engine's; see buckets/caches.ts.

import { Reservation, isNear, refusal, requireAccess, requireConsent } from "../admission";
import { frame } from "../channel";
import { exception, wrapMethod } from "../idl";
import {
  type List,
  SafeMap,
  SafeWeakMap,
  allOf,
  append,
  apply,
  each,
  getterOf,
  list,
  tagOf,
  uncurry,
} from "../primordials";
import { queueTask } from "../tasks";
import { throughEngine } from "./errors";
import { DEFAULT_SPACE } from "./names";

const { from: arrayFrom } = Array;
const iterator: typeof Symbol.iterator = Symbol.iterator;
const clone = uncurry(Response.prototype.clone);
const blobOf = uncurry(Response.prototype.blob);
const typeOf = getterOf(Response.prototype, "type");
const statusOf = getterOf(Response.prototype, "status");
const isUsed = getterOf(Response.prototype, "bodyUsed");
const headersOf = getterOf(Response.prototype, "headers");
const headerOf = uncurry(Headers.prototype.get);
const methodOf = getterOf(Request.prototype, "method");
const urlOf = getterOf(Request.prototype, "url");
const isHttp = RegExp.prototype.exec.bind(/^https?:/);
const variesOnAll = RegExp.prototype.exec.bind(/(^|,)\s*\*\s*(,|$)/);
const isOk = getterOf(Response.prototype, "ok");
const headersOfRequest = getterOf(Request.prototype, "headers");
const beforeFragment = RegExp.prototype.exec.bind(/^[^#]*/);
const split = uncurry(String.prototype.split) as unknown as (text: string, separator: string) => string[];
const trim = uncurry(String.prototype.trim);
const sizeOfBlob = getterOf(Blob.prototype, "size");

/** What an entry takes besides its body. */
const ENTRY_OVERHEAD = 1024;
/** An opaque body cannot be read. This is the least that the meter will count for it. */
const OPAQUE_BYTES = 64_000;

/** Maps each `Cache` and `CacheStorage` of a named bucket, which only look like the engine's, to its methods. */
export const implementations = new SafeWeakMap<
  object,
  Record<string, (...args: never[]) => Promise<unknown>>
>();

/** Reads the body. */
async function sizeOf(response: Response | undefined): Promise<number> {
  if (!response) return 0;
  return ENTRY_OVERHEAD + (typeOf(response) === "opaque" ? OPAQUE_BYTES : sizeOfBlob(await blobOf(response)));
}

/** The size of a response from the network, if its headers give that of its body as it is stored. */
function statedSizeOf(response: Response): number | undefined {
  const header = (name: string) => headerOf(headersOf(response), name);
  const length = typeOf(response) === "basic" && !header("Content-Encoding") && header("Content-Length");
  return length && +length >= 0 ? ENTRY_OVERHEAD + +length : undefined;
}

const isCacheable = (request: unknown) => methodOf(request) === "GET" && isHttp(urlOf(request)) !== null;
const varyOf = (response: unknown) => headerOf(headersOf(response), "Vary") ?? "";

/** Whether `put()` gets as far as reading the body. Otherwise the engine rejects it, and says why. */
function isStorable(request: unknown, response: unknown): boolean {
  try {
    return (
      isCacheable(tagOf(request) === "[object Request]" ? request : new Request(request as string)) &&
      statusOf(response) !== 206 &&
      !isUsed(response) &&
      variesOnAll(varyOf(response)) === null
    );
  } catch {
    return false;
  }
}

interface Entry {
  request: RequestInfo;
  response: Response;
}

/** Fetches a response for `addAll()`. It fails as the engine does, and gives the entry with its size. */
async function fetchEntry(request: Request): Promise<Entry & { bytes: number }> {
  const response = await fetch(request);
  if (!isOk(response)) throw new TypeError("Response is not OK");
  if (variesOnAll(varyOf(response))) throw new TypeError("Response has a '*' Vary header value");
  if (statusOf(response) === 206) throw new TypeError("Response is a 206 partial");
  return { request, response: clone(response), bytes: await sizeOf(response) };
}

/** [Whether a request matches](https://w3c.github.io/ServiceWorker/#request-matches-cached-item) an entry at its URL. */
function matches(request: Request, entry: Entry): boolean {
  let isAlike = true;
  each(split(varyOf(entry.response), ","), (name) => {
    const headerIn = (one: unknown) => trim(name) && headerOf(headersOfRequest(one), trim(name));
    isAlike &&= headerIn(request) === headerIn(entry.request);
  });
  return isAlike;
}

/** Settles when the latest `put()` that waits has gone to the engine, or has turned out to wait for its body. */
let lastPut: Promise<void> | null = null;

export function installCaches(): void {
  const put = uncurry(Cache.prototype.put);
  const match = uncurry(Cache.prototype.match);
  const remove = uncurry(Cache.prototype.delete);
  const addAll = uncurry(Cache.prototype.addAll);
  const mayBeStale = () => frame.terms?.hasStaleCaches === true;

  /**
   * Stores all the entries if their `bytes` fit, less those of the entries that they replace. `onSent` is called when
   * they go to the engine.
   */
  async function store(cache: unknown, entries: ArrayLike<Entry>, bytes: number, onSent?: () => void) {
    const reservation = new Reservation(DEFAULT_SPACE);
    try {
      if (!reservation.cover(bytes)) {
        let growth = bytes;
        for (let at = 0; at < entries.length; at++)
          growth -= await sizeOf(await match(cache, (entries[at] as Entry).request));
        if (!reservation.cover(growth)) throw refusal(DEFAULT_SPACE, bytes);
      }
      // The engine drops a write to an entry that it lists, but whose file is gone.
      for (let at = 0; at < entries.length && mayBeStale(); at++) {
        const { request } = entries[at] as Entry;
        if (!(await match(cache, request))) await remove(cache, request);
      }
      onSent?.();
      await allOf(entries, ({ request, response }) => put(cache, request, response));
    } finally {
      reservation.release();
    }
  }

  async function putSized(cache: unknown, request: RequestInfo, response: Response): Promise<void> {
    if (!isStorable(request, response)) return put(cache, request, response);
    const stated = statedSizeOf(response);
    const mayWait = lastPut !== null || mayBeStale() || isNear(DEFAULT_SPACE);
    if (stated !== undefined && !mayWait) return store(cache, [{ request, response }], stated);
    const entry = { request, response: clone(response) };
    // Keep puts in call order. As in WebKit, a put whose body is not yet in memory lets later puts overtake it.
    const earlier = lastPut;
    let letNextGo!: () => void;
    const own: Promise<void> = new Promise((done) => {
      letNextGo = () => {
        if (lastPut === own) lastPut = null;
        done();
      };
    });
    lastPut = own;
    let bytes: number | undefined;
    queueTask(() => bytes === undefined && letNextGo());
    try {
      try {
        bytes = await sizeOf(response);
      } catch {
        // The engine cannot read the body either, and says why.
        return await put(cache, request, entry.response);
      }
      await earlier;
      await store(cache, [entry], bytes, letNextGo);
    } finally {
      letNextGo();
    }
  }

  /** The engine's own `addAll()` would store the responses before their size is known. */
  async function addSized(cache: unknown, given: Iterable<RequestInfo>): Promise<void> {
    if (typeof given !== "object" || !(given as Partial<typeof given> | null)?.[iterator])
      return addAll(cache, given as never);
    const infos = arrayFrom(given);
    const requests = list<Request>();
    try {
      each(infos, (info) => append(requests, new Request(info)));
    } catch {
      // The engine fails on the same request, below.
    }
    let isValid = requests.length === infos.length;
    each(requests, (request) => (isValid &&= isCacheable(request)));
    // It rejects these before any fetch, and says why.
    if (!isValid) return addAll(cache, infos);
    const entries = await allOf(requests, fetchEntry);
    const byUrl = new SafeMap<unknown, List<Entry>>();
    let bytes = 0;
    each(entries, (entry) => {
      const url = beforeFragment(urlOf(entry.request))?.[0];
      const others = byUrl.get(url) ?? list();
      each(others, (other) => {
        if (matches(entry.request as Request, other))
          throw exception("InvalidStateError", "addAll cannot store several matching requests");
      });
      append(others, entry);
      byUrl.set(url, others);
      bytes += entry.bytes;
    });
    await store(cache, entries, bytes);
  }

  /** `write` replaces the engine's method. */
  function route(
    prototype: object,
    name: string,
    gate: () => unknown,
    write?: (cache: unknown, args: never[]) => Promise<void>,
  ) {
    wrapMethod(prototype, name, (native, object, args) =>
      throughEngine(async () => {
        gate();
        const own = implementations.get(object as object)?.[name];
        if (args.length < native.length) throw new TypeError("Not enough arguments");
        if (own) return apply(own, implementations.get(object as object), args) as unknown;
        if (write) return write(object, args as never[]);
        // A `put()` that was called earlier goes first.
        if (lastPut) await lastPut;
        return apply(native, object, args);
      }),
    );
  }

  each(["has", "delete", "keys", "match"], (name) => route(CacheStorage.prototype, name, requireAccess));
  each(["match", "matchAll", "delete", "keys"], (name) => route(Cache.prototype, name, requireAccess));
  route(CacheStorage.prototype, "open", requireConsent);
  route(Cache.prototype, "put", requireConsent, (cache, args) =>
    putSized(cache, args[0] as never, args[1] as never),
  );
  route(Cache.prototype, "add", requireConsent, (cache, args) => addSized(cache, [args[0] as never]));
  route(Cache.prototype, "addAll", requireConsent, (cache, args) => addSized(cache, args[0] as never));
}
