import { SafeMap, append, list } from "../primordials";

/** Only a batch this long is worth merging. A document that has only just opened loses nothing from a shorter one. */
const MERGE_FROM = 1000;

/** What each write counts for besides its key and value. */
const WRITE_OVERHEAD = 8;

/** The writes of one task, in order. */
export class Batch {
  readonly keys = list<string | null>();
  readonly values = list<string | null>();
  /** In code units. */
  size = 0;

  /** Where each key was last set. */
  private readonly places = new SafeMap<string, number>();

  /**
   * With `unheard`, no other document would get the storage events, so a write may replace an earlier one.
   * It does only if its value is no longer: the area then never gets larger on the way than it did here.
   */
  add(key: string | null, value: string | null, unheard: boolean): void {
    const { keys, values, places } = this;
    if (key === null) places.clear();
    else if (value === null || !unheard) places.delete(key);
    else if (keys.length >= MERGE_FROM) {
      const place = places.get(key);
      if (place !== undefined && value.length <= (values[place] as string).length) {
        values[place] = value;
        return;
      }
      places.set(key, keys.length);
    }
    append(keys, key);
    append(values, value);
    this.size += (key?.length ?? 0) + (value?.length ?? 0) + WRITE_OVERHEAD;
  }
}
