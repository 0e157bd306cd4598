import { append, list } from "../primordials";

/** Only a batch this long is worth merging. A document that has only just opened loses nothing from a shorter one. */
export const MERGE_FROM = 1000;

/** What each write counts for besides its key and value. */
export const WRITE_OVERHEAD = 8;

/** The writes of one task, in order. A `null` value removes the key, and a `null` key clears the area. */
export class Batch {
  readonly keys = list<string | null>();
  readonly values = list<string | null>();
  /** In code units. */
  size = 0;

  /** Without a key, it clears the area. */
  remove(key: string | null): void {
    append(this.keys, key);
    append(this.values, null);
    this.size += (key?.length ?? 0) + WRITE_OVERHEAD;
  }
}
