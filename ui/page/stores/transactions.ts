// Writing to IndexedDB near a limit. A record that does not fit aborts its transaction, as the standard says.

import { Reservation, isNear, refusal } from "../admission";
import { Loan } from "../ballast";
import { frame } from "../channel";
import { wrapGetter, wrapMethod } from "../idl";
import {
  SafeWeakMap,
  apply,
  bare,
  each,
  getOwnPropertyDescriptor,
  getterOf,
  listen,
  uncurry,
} from "../primordials";
import { fromEngine } from "./errors";
import { onOwnSuccess, unseen } from "./own-requests";
import { sizeOf } from "./size";
import { DEFAULT_SPACE } from "./names";
import { holdBlobs } from "./written-blobs";

const transactionOf = getterOf(IDBObjectStore.prototype, "transaction");
const keyPathOf = getterOf(IDBObjectStore.prototype, "keyPath");
const databaseOf = getterOf(IDBTransaction.prototype, "db");
const resultOf = getterOf(IDBRequest.prototype, "result");
const sourceOf = getterOf(IDBCursor.prototype, "source");
const primaryKeyOf = getterOf(IDBCursor.prototype, "primaryKey");
const storeOfIndex = getterOf(IDBIndex.prototype, "objectStore");
const getRecord = uncurry(IDBObjectStore.prototype.get);
const getRecords = uncurry(IDBObjectStore.prototype.getAll);
const countRecords = uncurry(IDBObjectStore.prototype.count);
const deleteRecords = uncurry(IDBObjectStore.prototype.delete);
const { lowerBound } = IDBKeyRange;
const abort = uncurry(IDBTransaction.prototype.abort);

/** What a record takes besides its key and value. */
const RECORD_OVERHEAD = 48;

/** How many of the records that a request deletes are read, to judge the size of them all. */
const SAMPLE = 64;

/** The bucket of each connection. */
export const spaces = new SafeWeakMap<object, number>();

/** What `error` gives for a transaction that was aborted here, and for the request that caused it. */
const errors = new SafeWeakMap<object, Error>();

interface Writing {
  reservation: Reservation;
  loan: Loan;
  /** Writes that do not fit unless they replace a larger record, which is being looked up. */
  doubtful: number;
  /** What the transaction has deleted, and not yet written again. */
  freed: number;
}

const writings = new SafeWeakMap<object, Writing>();

/** Aborts the transaction with `error`. */
export function failTransaction(transaction: IDBTransaction, request: IDBRequest, error: Error): void {
  errors.set(transaction, error);
  errors.set(request, error);
  abort(transaction);
}

function writingOf(transaction: IDBTransaction): Writing {
  let writing = writings.get(transaction);
  if (!writing) {
    writing = {
      reservation: new Reservation(spaces.get(databaseOf(transaction)) ?? DEFAULT_SPACE),
      loan: new Loan(),
      doubtful: 0,
      freed: 0,
    };
    writings.set(transaction, writing);
    const { reservation, loan } = writing;
    const end = () => (reservation.release(), loan.repay());
    listen(transaction, "complete", end);
    listen(transaction, "abort", end);
  }
  return writing;
}

/** Requests the record that `key` names now. If `key` is not valid, it asks for a key that no record should have. */
function lookUp(store: unknown, key: unknown): IDBRequest | null {
  try {
    return unseen(getRecord(store, key as IDBValidKey));
  } catch {
    return key === -Infinity ? null : lookUp(store, -Infinity);
  }
}

/**
 * The write is always made, so that the engine throws what it should and the page gets a real request. A write that
 * does not fit is preceded by a read of the record that it replaces. If it still does not fit, that read's handler
 * aborts the transaction before the write runs.
 */
function admit(store: unknown, value: unknown, replaces: unknown, write: () => unknown): unknown {
  const transaction = transactionOf(store);
  const writing = writingOf(transaction);
  const size = sizeOf(value);
  const whole = size + sizeOf(replaces) + RECORD_OVERHEAD;
  const fits = writing.reservation.grow(whole);
  writing.loan.cover(whole);
  if (fits) return write();

  const previous = lookUp(store, replaces);
  const request = write() as IDBRequest;
  if (!previous) return request;
  writing.doubtful++;
  onOwnSuccess(previous, () => {
    writing.doubtful--;
    const old: unknown = resultOf(previous);
    const growth = size - (old === undefined ? -RECORD_OVERHEAD : sizeOf(old));
    if (growth > writing.freed)
      failTransaction(transaction, request, refusal(writing.reservation.space, size));
    else if (growth > 0) writing.freed -= growth;
  });
  return request;
}

/** Credits the transaction with the records that it is about to delete, so that a full site can compact itself. */
function credit(store: unknown, query: unknown): void {
  try {
    const sample = unseen(getRecords(store, query as IDBValidKey, SAMPLE));
    const count = unseen(countRecords(store, query as IDBValidKey));
    const writing = writingOf(transactionOf(store));
    onOwnSuccess(count, () => {
      const records = resultOf(sample) as unknown[];
      if (records.length)
        writing.freed += (resultOf(count) as number) * (sizeOf(records) / records.length + RECORD_OVERHEAD);
    });
  } catch {
    // The page's own call follows, and throws the same error.
  }
}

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

/** Makes a request that stores `value`. `target` gives its store, and `replaces` the key of the record that it may replace. */
function storeValue(
  value: unknown,
  target: () => unknown,
  replaces: () => unknown,
  write: () => unknown,
): unknown {
  const request = isNear() ? admit(target(), value, replaces(), write) : write();
  if (typeof value === "object" && value !== null) holdBlobs(transactionOf(target()), value);
  return request;
}

export function installTransactions(): void {
  wrapMethod(IDBObjectStore.prototype, "put", (native, store, args) => {
    const replaces = () => args[1] ?? inlineKey(store, args[0]);
    return storeValue(
      args[0],
      () => store,
      replaces,
      () => apply(native, store, args),
    );
  });
  wrapMethod(IDBObjectStore.prototype, "add", (native, store, args) =>
    storeValue(
      args[0],
      () => store,
      () => undefined,
      () => apply(native, store, args),
    ),
  );
  wrapMethod(IDBObjectStore.prototype, "delete", (native, store, args) => {
    if (isNear()) credit(store, args[0]);
    return apply(native, store, args);
  });
  wrapMethod(IDBCursor.prototype, "update", (native, cursor, args) => {
    const target = () => storeOfCursor(cursor);
    const replaces = () => primaryKeyOf(cursor);
    return storeValue(args[0], target, replaces, () => apply(native, cursor, args));
  });
  wrapMethod(IDBCursor.prototype, "delete", (native, cursor, args) => {
    if (isNear()) credit(storeOfCursor(cursor), primaryKeyOf(cursor));
    return apply(native, cursor, args);
  });
  wrapMethod(IDBObjectStore.prototype, "clear", (native, store, args) => {
    if (isNear()) credit(store, undefined);
    if (frame.terms?.clearsBlobs) deleteAll(store);
    return apply(native, store, args);
  });
  // A transaction that is committing cannot be aborted. Left alone, it commits by itself a moment later.
  wrapMethod(IDBTransaction.prototype, "commit", (native, transaction, args) => {
    if (!writings.get(transaction as object)?.doubtful) apply(native, transaction, args);
  });

  const errorOf = (error: DOMException | null, owner: object) => {
    if (error && !errors.has(owner)) errors.set(owner, fromEngine(error));
    return errors.get(owner) ?? error;
  };
  wrapGetter(IDBTransaction.prototype, "error", errorOf);
  wrapGetter(IDBRequest.prototype, "error", errorOf);
}
