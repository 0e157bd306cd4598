import { list } from "../primordials";

/** Only a batch this long is worth merging. A document that has only just opened loses nothing from a shorter one. */
const MERGE_FROM = 1000;

/** What each write counts for besides its key and value. */
const WRITE_OVERHEAD = 8;

/** The writes of one task, in order. A `null` value removes the key, and a `null` key clears the area. */
export class Batch {
  readonly keys = list<string | null>();
  readonly values = list<string | null>();
  /** In code units. */
  size = 0;

  /** Returns the write's place. */
  add(key: string | null, value: string | null): number {
    const place = this.keys.length;
    this.keys[place] = key;
    this.values[place] = value;
    this.size += (key?.length ?? 0) + (value?.length ?? 0) + WRITE_OVERHEAD;
    return place;
  }

  /**
   * Replaces the key's last write, if `place` is in this batch and not an earlier one. That costs its storage event,
   * and the value must be no longer, or the area could get larger on the way than it did here.
   */
  merge(place: number | undefined, key: string, value: string): boolean {
    if (place === undefined || this.keys.length < MERGE_FROM || this.keys[place] !== key) return false;
    this.values[place] = value;
    return true;
  }
}
