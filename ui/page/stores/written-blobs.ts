// Keeps the blobs that a transaction has written from being collected before it ends.
//
// The engine gives a blob its file only at the commit. Until then, a read of the record takes the bytes from the `Blob`
// that was stored, and gives an unreadable blob if that has been collected.

import { type List, SafeWeakMap, append, each, list, listen } from "../primordials";
import { sizeOf } from "./size";

/** Whole values are held for this long, since searching them for blobs takes time that most transactions need not spend. */
const SEARCH_AFTER_MS = 1000;

const { now } = Date;

interface Held {
  blobs: List<unknown>;
  values: List<unknown>;
  searchedAt: number;
}

const helds = new SafeWeakMap<object, Held>();

function heldBy(transaction: IDBTransaction): Held {
  let held = helds.get(transaction);
  if (!held) {
    helds.set(transaction, (held = { blobs: list(), values: list(), searchedAt: now() }));
    const release = () => helds.delete(transaction);
    listen(transaction, "complete", release);
    listen(transaction, "abort", release);
  }
  return held;
}

export function holdBlobs(transaction: IDBTransaction, value: object): void {
  const held = heldBy(transaction);
  if (now() > held.searchedAt + SEARCH_AFTER_MS) {
    each(held.values, (earlier) => sizeOf(earlier, (blob) => append(held.blobs, blob)));
    held.values = list();
    held.searchedAt = now();
  }
  append(held.values, value);
}
