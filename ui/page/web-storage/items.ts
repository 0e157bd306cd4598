import { type List, SafeMap, append, each, list, uncurry } from "../primordials";

/** Indexing a large snapshot takes longer than this many searches through it, and many pages read only a few keys. */
const SEARCHES_BEFORE_INDEXING = 8;

const indexOf = uncurry(Array.prototype.indexOf);

/** A map of strings in which `key(i)`, like every other operation, takes constant time. */
export class Items {
  /** Where in its batch each item was last written, if it was. That batch may have been sent. */
  readonly places = list<number | undefined>();
  /** `null` until `index` is first called. */
  positions: SafeMap<string, number> | null = null;
  private searches = 0;

  constructor(
    readonly keys: List<string> = list(),
    readonly values: List<string> = list(),
    /** The UTF-16 code units of all keys and values. */
    public size = 0,
  ) {}

  get(key: string): string | null {
    const unindexed = !this.positions && this.searches++ < SEARCHES_BEFORE_INDEXING;
    const position = unindexed ? indexOf(this.keys, key) : (this.index().get(key) ?? -1);
    return position < 0 ? null : (this.values[position] as string);
  }

  /** `null` removes the item, and the last one takes its place. */
  put(key: string, value: string | null): void {
    const { keys, values, places } = this;
    const positions = this.index();
    const position = positions.get(key);
    if (position !== undefined) this.size -= key.length + (values[position] as string).length;
    if (value !== null) this.size += key.length + value.length;

    if (position === undefined) {
      if (value === null) return;
      positions.set(key, keys.length);
      append(keys, key);
      append(values, value);
    } else if (value !== null) {
      values[position] = value;
    } else {
      const last = keys.length - 1;
      positions.set((keys[position] = keys[last] as string), position);
      values[position] = values[last] as string;
      places[position] = places[last];
      positions.delete(key);
      keys.length = values.length = places.length = last;
    }
  }

  index(): SafeMap<string, number> {
    if (this.positions) return this.positions;
    const positions = (this.positions = new SafeMap());
    each(this.keys, (key, position) => positions.set(key, position));
    return this.positions;
  }
}
