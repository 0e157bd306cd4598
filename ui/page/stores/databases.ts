// Opening IndexedDB databases: whether the frame may, and in which bucket.

import { hasRoom, isLive, isNear, refusal, requireAccess, requireConsent, requireLive } from "../admission";
import { fetchTerms, frame, keepListening, onNotice } from "../channel";
import { toDomString, wrapGetter, wrapMethod } from "../idl";
import {
  SafeMap,
  SafeWeakMap,
  apply,
  create,
  defineProperty,
  dispatch,
  each,
  getterOf,
  listen,
  ownerOf,
  uncurry,
} from "../primordials";
import { queueTask } from "../tasks";
import type { Durability } from "../../wire/storage";
import { DEFAULT_SPACE, decodeName, encodeName } from "./names";
import { hideOwnErrors, hideOwnSuccesses, stopEvent } from "./own-requests";
import { failTransaction, spaces } from "./writing";

const deref = uncurry(WeakRef.prototype.deref);
const engineFactory = getterOf(ownerOf(self, "indexedDB"), "indexedDB");
const nativeOpen = uncurry(IDBFactory.prototype.open);
const nativeDelete = uncurry(IDBFactory.prototype.deleteDatabase);
const engineName = getterOf(IDBDatabase.prototype, "name");
const resultOf = getterOf(IDBRequest.prototype, "result");
const transactionOf = getterOf(IDBRequest.prototype, "transaction");
const oldVersionOf = getterOf(IDBVersionChangeEvent.prototype, "oldVersion");
const close = uncurry(IDBDatabase.prototype.close);
const { prototype } = IDBFactory;

/** What an empty database takes. */
const NEW_DATABASE_BYTES = 72 * 1024;

/** The space of each named bucket's `IDBFactory`. */
const factories = new SafeWeakMap<object, number>();
const strictBuckets = new SafeMap<number, true>();
const connections = new SafeMap<WeakRef<IDBDatabase>, number>();
const closed = new SafeWeakMap<object, true>();

export function createFactory(space: number, durability: Durability): IDBFactory {
  const factory = create(prototype) as IDBFactory;
  factories.set(factory, space);
  if (durability === "strict") strictBuckets.set(space, true);
  return factory;
}

/** Opens a database of a named bucket under a name that is already encoded. */
export function openInternal(space: number, name: string): IDBOpenDBRequest {
  requireConsent();
  requireLive(space);
  return watchOpening({ space, result: nativeOpen(engineFactory(self), name, 1) });
}

function hasConnections(): boolean {
  closeConnections(() => false);
  return connections.size > 0;
}

function watchOpening({ space, result }: { space: number; result: unknown }): IDBOpenDBRequest {
  const request = result as IDBOpenDBRequest;
  const adopt = () => {
    const database = resultOf(request) as IDBDatabase;
    if (spaces.has(database)) return;
    spaces.set(database, space);
    hideOwnSuccesses(database);
    if (connections.size % 64 === 63) closeConnections(() => false);
    connections.set(new WeakRef(database), space);
    keepListening(hasConnections);
  };
  listen(request, "success", adopt);
  listen(request, "upgradeneeded", (event) => {
    adopt();
    hideOwnErrors(transactionOf(request) as IDBTransaction);
    // A bucket's own quota may be smaller than an empty database, so only a bucket that is full is refused.
    const isRefused =
      oldVersionOf(event) === 0 &&
      isNear(space) &&
      !(frame.terms?.denial === null && hasRoom(space, 1) && hasRoom(DEFAULT_SPACE, NEW_DATABASE_BYTES));
    if (!isRefused) return;
    const name = engineName(resultOf(request));
    // The page's own listeners would find the transaction finished.
    stopEvent(event);
    failTransaction(transactionOf(request) as IDBTransaction, refusal(space, NEW_DATABASE_BYTES), request);
    // The engine would keep the empty file, as a database of version 0.
    nativeDelete(engineFactory(self), name);
  });
  return request;
}

/** Closes connections as the standard does when their storage is cleared, and forgets those that are gone. */
function closeConnections(doomed: (space: number, database: IDBDatabase) => boolean): void {
  connections.forEach((space, reference) => {
    const database = deref(reference) as IDBDatabase | undefined;
    if (database && !closed.has(database)) {
      if (!doomed(space, database)) return;
      close(database);
      queueTask(() => dispatch(database, new Event("close")));
    }
    connections.delete(reference);
  });
}

export function installDatabases(): void {
  /** Calls the engine's method on the engine's factory, with the name in the first argument encoded. */
  const inSpace = (native: () => unknown, factory: unknown, args: unknown[], hasName: boolean) => {
    const space = factories.get(factory as object) ?? DEFAULT_SPACE;
    requireLive(space);
    if (hasName && args.length > 0) args[0] = encodeName(space, toDomString(args[0]));
    return {
      space,
      result: apply(native, space === DEFAULT_SPACE ? factory : engineFactory(self), args) as unknown,
    };
  };

  wrapMethod(prototype, "open", (native, factory, args) => {
    requireConsent();
    return watchOpening(inSpace(native, factory, args, true));
  });
  wrapMethod(prototype, "deleteDatabase", (native, factory, args) => {
    requireAccess();
    return inSpace(native, factory, args, true).result;
  });
  wrapMethod(prototype, "cmp", (native, factory, args) =>
    apply(native, factories.has(factory as object) ? engineFactory(self) : factory, args),
  );
  wrapMethod(prototype, "databases", async (native, factory, args) => {
    requireAccess();
    const { space, result } = inSpace(native, factory, args, false);
    const visible: IDBDatabaseInfo[] = [];
    each(await (result as Promise<Required<IDBDatabaseInfo>[]>), ({ name, version }) => {
      const decoded = decodeName(name);
      const value = { name: decoded.name, version };
      if (decoded.space === space)
        defineProperty(visible, visible.length, {
          value,
          writable: true,
          enumerable: true,
          configurable: true,
        });
    });
    return visible;
  });

  wrapGetter(IDBDatabase.prototype, "name", (name) => decodeName(name).name);
  wrapMethod(IDBDatabase.prototype, "close", (native, database, args) => {
    apply(native, database, args);
    closed.set(database as object, true);
  });
  wrapMethod(IDBDatabase.prototype, "transaction", (native, database, args) => {
    // A worker hears only now if the connection is to close.
    if (IS_WORKER) fetchTerms();
    const options = args.length > 2 ? (args[2] as IDBTransactionOptions | null | undefined) : null;
    const isStrict = strictBuckets.has(spaces.get(database as object) ?? DEFAULT_SPACE);
    const useStrict = isStrict && args.length > 0 && (options?.durability ?? "default") === "default";
    const given = useStrict ? [args[0], args[1], { durability: "strict" }] : args;
    return hideOwnErrors(apply(native, database, given) as IDBTransaction);
  });

  onNotice("terms", ({ terms }) => closeConnections((space) => terms.denial !== null || !isLive(space)));
  onNotice("closeDatabases", ({ name }) =>
    closeConnections((space, database) =>
      name === null ? space === DEFAULT_SPACE : engineName(database) === name,
    ),
  );
}
