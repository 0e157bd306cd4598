// What one transaction writes, and whether that fits.
//
// A refusal unfolds as in Chromium: every request succeeds, and the transaction is aborted with `QuotaExceededError` when
// it would commit. So it is judged by all that it adds, less what it replaces and deletes. Only a transaction that runs
// far past the limit is aborted at once, to spare the disk.

import { Reservation, refusal } from "../admission";
import { SafeWeakMap, append, getterOf, list, listen, uncurry } from "../primordials";
import { DEFAULT_SPACE } from "./names";
import { onOwnSuccess, unseen } from "./own-requests";
import { sizeOf } from "./size";

const transactionOf = getterOf(IDBObjectStore.prototype, "transaction");
const databaseOf = getterOf(IDBTransaction.prototype, "db");
const resultOf = getterOf(IDBRequest.prototype, "result");
const getRecord = uncurry(IDBObjectStore.prototype.get);
const getRecords = uncurry(IDBObjectStore.prototype.getAll);
const countRecords = uncurry(IDBObjectStore.prototype.count);
const abort = uncurry(IDBTransaction.prototype.abort);

/** What a record takes besides its key and value. */
const RECORD_OVERHEAD = 48;

/** How many of the records that a request deletes are read, to judge the size of them all. */
const SAMPLE = 64;

/** Replaced records are read, and credited, once a transaction has written this share of the room that is left. */
const SHARE_WORTH_READING = 1 / 16;

/** The bucket of each connection. */
export const spaces = new SafeWeakMap<object, number>();

/** What `error` gives for a transaction that was aborted here, and for the request that caused it. */
export const errors = new SafeWeakMap<object, Error>();

const writings = new SafeWeakMap<object, Writing>();

/** Aborts the transaction with `error`. */
export function failTransaction(transaction: IDBTransaction, error: Error, request?: IDBRequest): void {
  errors.set(transaction, error);
  if (request) errors.set(request, error);
  abort(transaction);
}

/** Whether the transaction must not be committed yet. */
export function isInDoubt(transaction: unknown): boolean {
  return writings.get(transaction as object)?.isInDoubt === true;
}

export function writingIn(store: unknown): Writing {
  const transaction = transactionOf(store);
  let writing = writings.get(transaction);
  if (!writing) writings.set(transaction, (writing = new Writing(transaction)));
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

class Writing {
  readonly reservation: Reservation;
  /** Whether it has written more than it has room for, as far as is known yet. */
  isInDoubt = false;

  private written = 0;
  /** What its requests so far have replaced or deleted. */
  private freed = 0;
  /** Whether none of the page's requests has ended since the last of {@link judgeAtEnd}'s. */
  private isQuiet = false;
  /**
   * The engine gives a blob its file only at the commit. Until then, a read of the record takes the bytes from the `Blob`
   * that was stored, and gives an unreadable blob if that has been collected.
   */
  private readonly blobs = list<object>();

  constructor(private readonly transaction: IDBTransaction) {
    this.reservation = new Reservation(spaces.get(databaseOf(transaction)) ?? DEFAULT_SPACE);
    // These capture, so that the room is free before the page's own listeners write again.
    const end = () => (this.reservation.release(), writings.delete(transaction));
    listen(transaction, "complete", end, true);
    listen(transaction, "abort", end, true);
  }

  /**
   * Makes a request that stores `value`, under `key` if the page gave one. `replaces` gives the key of the record that it
   * may replace. The request is always made, so that the engine throws what it should.
   */
  store(
    store: unknown,
    value: unknown,
    key: unknown,
    replaces: (() => unknown) | null,
    write: () => unknown,
  ) {
    const { reservation } = this;
    const overhead = sizeOf(key) + RECORD_OVERHEAD;
    const upToHere = this.written + overhead + sizeOf(value, (blob) => append(this.blobs, blob));
    const heldBefore = reservation.bytes;
    const fits = !this.isInDoubt && reservation.cover(upToHere - this.freed);
    const needsLooking = !fits || (replaces !== null && upToHere > reservation.spare * SHARE_WORTH_READING);
    const replaced = needsLooking ? replaces?.() : undefined;
    const previous = needsLooking ? lookUp(store, replaced) : null;
    let request: IDBRequest;
    try {
      request = write() as IDBRequest;
    } catch (error) {
      reservation.release(heldBefore);
      throw error;
    }
    this.written = upToHere;
    if (previous) {
      onOwnSuccess(previous, () => {
        const old: unknown = resultOf(previous);
        if (old !== undefined && replaced !== undefined) this.freed += overhead + sizeOf(old);
        const needed = upToHere - this.freed;
        if (needed > reservation.bytes + reservation.overdraft && !this.covers(needed)) this.refuse(request);
      });
    }
    if (!fits && !this.isInDoubt) this.doubt(store);
    return request;
  }

  /** Makes a request that deletes the records in `query`, and credits them, so that a full site can compact itself. */
  delete(store: unknown, query: unknown, remove: () => unknown): unknown {
    let sample: IDBRequest, count: IDBRequest;
    try {
      sample = unseen(getRecords(store, query as IDBValidKey, SAMPLE));
      count = unseen(countRecords(store, query as IDBValidKey));
    } catch {
      // The page's own call throws the same error.
      return remove();
    }
    const request = remove();
    onOwnSuccess(count, () => {
      const records = resultOf(sample) as unknown[];
      if (records.length)
        this.freed += (resultOf(count) as number) * (sizeOf(records) / records.length + RECORD_OVERHEAD);
    });
    return request;
  }

  private doubt(store: unknown): void {
    this.isInDoubt = true;
    this.isQuiet = false;
    const stir = () => (this.isQuiet = false);
    listen(this.transaction, "success", stir, true);
    listen(this.transaction, "error", stir, true);
    this.judgeAtEnd(store);
  }

  /**
   * Keeps a request of its own at the end of the transaction, until what is written fits. Requests end in order, and the
   * page can make more only when one of its own ends. So if none ends between two of these, the page has finished.
   */
  private judgeAtEnd(store: unknown): void {
    const last = lookUp(store, -Infinity);
    // There is no request if an upgrade has deleted the store, and with it what did not fit.
    this.isInDoubt = last !== null;
    if (!last) return;
    onOwnSuccess(last, () => {
      if (this.covers(this.written - this.freed)) return void (this.isInDoubt = false);
      if (this.isQuiet) return this.refuse();
      this.isQuiet = true;
      this.judgeAtEnd(store);
    });
  }

  /** For use in an event's listener, which must not throw if the user has blocked the site meanwhile. */
  private covers(bytes: number): boolean {
    try {
      return this.reservation.cover(bytes);
    } catch {
      return false;
    }
  }

  private refuse(request?: IDBRequest): void {
    const error = refusal(this.reservation.space, this.written - this.freed);
    failTransaction(this.transaction, error, request);
  }
}
