// The Cache API of the default bucket. A named bucket's caches are not the engine's; see buckets/caches.ts.

import { Reservation, hasRoom, isNear, measure, refusal, requireAccess, requireConsent } from "../admission";
import { recounted } from "../ballast";
import { frame } from "../channel";
import { wrapMethod } from "../idl";
import { SafeWeakMap, apply, each, getterOf, tagOf, uncurry } from "../primordials";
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

/** Whether `put()` gets as far as reading the body. Otherwise the engine rejects it, and says why. */
function isStorable(request: unknown, response: unknown): boolean {
  try {
    const key = tagOf(request) === "[object Request]" ? request : new Request(request as string);
    return (
      methodOf(key) === "GET" &&
      isHttp(urlOf(key)) !== null &&
      statusOf(response) !== 206 &&
      !isUsed(response) &&
      variesOnAll(headerOf(headersOf(response), "Vary") ?? "") === null
    );
  } catch {
    return false;
  }
}

/** Settles when the latest `put()` near a limit has gone to the engine, or has turned out to wait for its body. */
let lastPut: Promise<void> | null = null;

export function installCaches(): void {
  const put = uncurry(Cache.prototype.put);
  const match = uncurry(Cache.prototype.match);
  const remove = uncurry(Cache.prototype.delete);
  const mayBeStale = () => frame.terms?.hasStaleCaches === true;

  const addAll = uncurry(Cache.prototype.addAll);

  /** The engine drops a write to an entry that it lists, but whose file is gone. */
  async function dropIfStale(cache: unknown, request: RequestInfo): Promise<void> {
    if (mayBeStale() && !(await match(cache, request))) await remove(cache, request);
  }

  /**
   * `put()` near a limit. The response is sized here, so that it cannot share the last of the room with a transaction
   * or a file that is being written.
   */
  async function putNear(cache: unknown, request: RequestInfo, response: Response): Promise<void> {
    if (!isStorable(request, response)) return put(cache, request, response);
    const stored = clone(response);
    const sizing = sizeOf(response);
    const reservation = new Reservation(DEFAULT_SPACE);
    // Keep puts in call order. As in WebKit, a put whose body is not yet in memory lets later puts overtake it.
    const earlier = lastPut;
    let letNextGo!: () => void;
    lastPut = new Promise((done) => (letNextGo = done));
    let bytes: number | undefined;
    queueTask(() => bytes === undefined && letNextGo());
    try {
      bytes = await sizing;
      await earlier;
      if (!reservation.grow(bytes) && !reservation.grow(bytes - (await sizeOf(await match(cache, request)))))
        throw refusal(DEFAULT_SPACE, bytes);
      await dropIfStale(cache, request);
      letNextGo();
      await put(cache, request, stored);
    } finally {
      letNextGo();
      reservation.release();
    }
  }

  /**
   * `add()` and `addAll()` near a limit. The engine fetches the responses, and stores all or none. It asks room only
   * for their bodies.
   */
  async function addNear(cache: unknown, given: Iterable<RequestInfo>): Promise<void> {
    if (typeof given !== "object" || !(given as Partial<typeof given> | null)?.[iterator])
      return addAll(cache, given as never);
    const requests = arrayFrom(given);
    measure();
    for (let at = 0; at < requests.length; at++) {
      const request = requests[at] as RequestInfo;
      if (!hasRoom(DEFAULT_SPACE, ENTRY_OVERHEAD) && !(await match(cache, request)))
        throw refusal(DEFAULT_SPACE, ENTRY_OVERHEAD);
      await dropIfStale(cache, request);
    }
    await recounted();
    await addAll(cache, requests);
  }

  /** `near` replaces the engine's method when a limit is near, or the engine may list entries that are gone. */
  function route(
    prototype: object,
    name: string,
    gate: () => unknown,
    near?: (cache: unknown, args: never[]) => Promise<void>,
  ) {
    wrapMethod(prototype, name, (native, object, args) =>
      throughEngine(() => {
        gate();
        const own = implementations.get(object as object)?.[name];
        if (args.length < native.length) throw new TypeError("Not enough arguments");
        if (own) return apply(own, implementations.get(object as object), args) as unknown;
        return near && (isNear() || mayBeStale())
          ? near(object, args as never[])
          : apply(native, object, args);
      }),
    );
  }

  each(["has", "delete", "keys", "match"], (name) => route(CacheStorage.prototype, name, requireAccess));
  each(["match", "matchAll", "delete", "keys"], (name) => route(Cache.prototype, name, requireAccess));
  route(CacheStorage.prototype, "open", requireConsent);
  route(Cache.prototype, "put", requireConsent, (cache, args) =>
    putNear(cache, args[0] as never, args[1] as never),
  );
  route(Cache.prototype, "add", requireConsent, (cache, args) => addNear(cache, [args[0] as never]));
  route(Cache.prototype, "addAll", requireConsent, (cache, args) => addNear(cache, args[0] as never));
}
