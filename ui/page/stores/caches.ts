// The Cache API of the default bucket. A named bucket's caches are not the engine's; see buckets/caches.ts.

import { Reservation, isNear, refusal, requireAccess, requireConsent } from "../admission";
import { frame } from "../channel";
import { wrapMethod } from "../idl";
import { SafeWeakMap, append, apply, each, getterOf, list, uncurry } from "../primordials";
import { throughEngine } from "./errors";
import { DEFAULT_SPACE } from "./names";

const { from: arrayFrom } = Array;
const clone = uncurry(Response.prototype.clone);
const blobOf = uncurry(Response.prototype.blob);
const typeOf = getterOf(Response.prototype, "type");
const isOk = getterOf(Response.prototype, "ok");
const sizeOfBlob = getterOf(Blob.prototype, "size");

/** What an entry takes besides its body. */
const ENTRY_OVERHEAD = 1024;
/** An opaque body cannot be read. This is the least that the meter will count for it. */
const OPAQUE_BYTES = 64_000;

/** The objects that only look like the engine's, each with what does the work. */
export const implementations = new SafeWeakMap<
  object,
  Record<string, (...args: never[]) => Promise<unknown>>
>();

type Entry = { request: RequestInfo; response: Response };

async function sizeOf(response: Response | undefined): Promise<number> {
  if (!response) return 0;
  return (
    ENTRY_OVERHEAD +
    (typeOf(response) === "opaque" ? OPAQUE_BYTES : sizeOfBlob(await blobOf(clone(response))))
  );
}

/** What `addAll()` stores. It is fetched here, since the engine would store it before its size is known. */
export async function fetchAll(requests: Iterable<RequestInfo>): Promise<ArrayLike<Entry>> {
  const fetching = list<Promise<Entry>>();
  const fetchOne = async (request: Request) => {
    const response = await fetch(request);
    if (!isOk(response)) throw new TypeError("The response is not OK.");
    return { request, response };
  };
  each(arrayFrom(requests), (request) => append(fetching, fetchOne(new Request(request))));
  const entries = list<Entry>();
  for (let at = 0; at < fetching.length; at++) append(entries, await (fetching[at] as Promise<Entry>));
  return entries;
}

export function installCaches(): void {
  const put = uncurry(Cache.prototype.put);
  const match = uncurry(Cache.prototype.match);
  const remove = uncurry(Cache.prototype.delete);
  const mayBeStale = () => frame.terms?.hasStaleCaches === true;

  async function putAll(cache: unknown, entries: ArrayLike<Entry>): Promise<void> {
    const total = async (responseOf: (entry: Entry) => Response | Promise<Response | undefined>) => {
      let bytes = 0;
      for (let at = 0; at < entries.length; at++)
        bytes += await sizeOf(await responseOf(entries[at] as Entry));
      return bytes;
    };
    const reservation = new Reservation(DEFAULT_SPACE);
    const bytes = await total(({ response }) => response);
    const fits =
      reservation.grow(bytes) ||
      reservation.grow(bytes - (await total(({ request }) => match(cache, request))));
    if (!fits) throw refusal(DEFAULT_SPACE, bytes);
    try {
      for (let at = 0; at < entries.length; at++) {
        const { request, response } = entries[at] as Entry;
        if (mayBeStale() && !(await match(cache, request))) await remove(cache, request);
        await put(cache, request, response);
      }
    } finally {
      reservation.release();
    }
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
    putAll(cache, [{ request: args[0] as never, response: args[1] as never }]),
  );
  route(Cache.prototype, "add", requireConsent, async (cache, args) =>
    putAll(cache, await fetchAll([args[0] as never])),
  );
  route(Cache.prototype, "addAll", requireConsent, async (cache, args) =>
    putAll(cache, await fetchAll(args[0] as never)),
  );
}
