// The methods that change IndexedDB's records. `writing.ts` decides whether a transaction fits.

import { isNear, requireConsent } from "../admission";
import { frame } from "../channel";
import { wrapGetter, wrapMethod } from "../idl";
import { apply, bare, each, getOwnPropertyDescriptor, getterOf, uncurry } from "../primordials";
import { fromEngine } from "./errors";
import { unseen } from "./own-requests";
import { errors, isInDoubt, writingIn } from "./writing";

const keyPathOf = getterOf(IDBObjectStore.prototype, "keyPath");
const sourceOf = getterOf(IDBCursor.prototype, "source");
const primaryKeyOf = getterOf(IDBCursor.prototype, "primaryKey");
const storeOfIndex = getterOf(IDBIndex.prototype, "objectStore");
const deleteRecords = uncurry(IDBObjectStore.prototype.delete);
const { lowerBound } = IDBKeyRange;

/** The engine's `clear()` leaves the files of blobs on the disk for ever. Its `delete()`, which is slower, does not. */
function deleteAll(store: unknown): void {
  try {
    unseen(deleteRecords(store, lowerBound(-Infinity)));
  } catch {
    // The page's own call follows, and throws its own error.
  }
}

const arrayFrom = Array.from;
const split = uncurry(String.prototype.split) as unknown as (text: string, separator: string) => string[];

/** Evaluates a key path on `value`, without running its getters. */
function keyAt(value: unknown, path: string | string[]): unknown {
  if (typeof path !== "string") {
    return arrayFrom(bare({ length: path.length }), (_, at) => keyAt(value, path[at] ?? ""));
  }
  let key = value;
  each(path ? split(path, ".") : [], (name) => {
    key = typeof key === "object" && key !== null ? getOwnPropertyDescriptor(key, name)?.value : undefined;
  });
  return key;
}

function inlineKey(store: unknown, value: unknown): unknown {
  const path = keyPathOf(store);
  return path === null ? undefined : keyAt(value, path);
}

function storeOfCursor(cursor: unknown): unknown {
  const source = sourceOf(cursor);
  try {
    return storeOfIndex(source);
  } catch {
    return source;
  }
}

/** Reading what a request deletes takes time, so it is credited only near a limit. */
function deleting(store: unknown, query: unknown, remove: () => unknown): unknown {
  requireConsent();
  const writing = writingIn(store);
  return isNear(writing.reservation.space) ? writing.delete(store, query, remove) : remove();
}

export function installTransactions(): void {
  each(["put", "add"], (name) =>
    wrapMethod(IDBObjectStore.prototype, name, (native, store, args) => {
      requireConsent();
      const replaces = name === "put" ? () => args[1] ?? inlineKey(store, args[0]) : null;
      return writingIn(store).store(store, args[0], args[1], replaces, () => apply(native, store, args));
    }),
  );
  wrapMethod(IDBCursor.prototype, "update", (native, cursor, args) => {
    requireConsent();
    const store = storeOfCursor(cursor);
    const replaces = () => primaryKeyOf(cursor);
    return writingIn(store).store(store, args[0], undefined, replaces, () => apply(native, cursor, args));
  });
  wrapMethod(IDBObjectStore.prototype, "delete", (native, store, args) =>
    deleting(store, args[0], () => apply(native, store, args)),
  );
  wrapMethod(IDBCursor.prototype, "delete", (native, cursor, args) =>
    deleting(storeOfCursor(cursor), primaryKeyOf(cursor), () => apply(native, cursor, args)),
  );
  wrapMethod(IDBObjectStore.prototype, "clear", (native, store, args) =>
    deleting(store, undefined, () => {
      if (frame.terms?.clearsBlobs) deleteAll(store);
      return apply(native, store, args);
    }),
  );
  // A transaction that is committing cannot be aborted. Left alone, it commits by itself a moment later.
  wrapMethod(IDBTransaction.prototype, "commit", (native, transaction, args) => {
    if (!isInDoubt(transaction)) apply(native, transaction, args);
  });

  const errorOf = (error: DOMException | null, owner: object) => {
    if (error && !errors.has(owner)) errors.set(owner, fromEngine(error));
    return errors.get(owner) ?? error;
  };
  wrapGetter(IDBTransaction.prototype, "error", errorOf);
  wrapGetter(IDBRequest.prototype, "error", errorOf);
}
