import { type List, SafeMap, each, list, uncurry } from "../primordials";

/** Indexing a large snapshot takes longer than this many searches through it, and many pages read only a few keys. */
const SEARCHES_BEFORE_INDEXING = 8;

const indexOf = uncurry(Array.prototype.indexOf);

/** A map of strings in which `key(i)`, like every other operation, takes constant time. */
export class Items {
  /** For `Batch`: where in a batch each item was last written, if it was. */
  readonly places = list<number | undefined>();

  private positions: SafeMap<string, number> | null = null;
  private searches = 0;

  constructor(
    readonly keys: List<string> = list(),
    readonly values: List<string> = list(),
    /** The UTF-16 code units of all keys and values. */
    public size = 0,
  ) {}

  /** The key's position, or -1. */
  find(key: string): number {
    if (this.positions) return this.positions.get(key) ?? -1;
    return this.searches++ < SEARCHES_BEFORE_INDEXING
      ? indexOf(this.keys, key)
      : (this.index().get(key) ?? -1);
  }

  get(key: string): string | null {
    const position = this.find(key);
    return position < 0 ? null : (this.values[position] as string);
  }

  /** By how much the area would grow if the key, which was found at `position`, had this value. */
  growth(position: number, key: string, value: string): number {
    return value.length + (position < 0 ? key.length : -(this.values[position] as string).length);
  }

  /** Gives the key that was found at `position` this value, and returns its position. */
  set(position: number, key: string, value: string): number {
    this.size += this.growth(position, key, value);
    if (position < 0) {
      this.index().set(key, (position = this.keys.length));
      this.keys[position] = key;
    }
    this.values[position] = value;
    return position;
  }

  /** `null` removes the item, and the last one takes its place. */
  put(key: string, value: string | null): void {
    const position = this.find(key);
    if (value !== null) return void this.set(position, key, value);
    if (position < 0) return;

    const { keys, values, places } = this;
    const positions = this.index();
    const last = keys.length - 1;
    this.size -= key.length + (values[position] as string).length;
    positions.set((keys[position] = keys[last] as string), position);
    values[position] = values[last] as string;
    places[position] = places[last];
    positions.delete(key);
    keys.length = values.length = places.length = last;
  }

  private index(): SafeMap<string, number> {
    if (this.positions) return this.positions;
    const positions = (this.positions = new SafeMap());
    each(this.keys, (key, position) => positions.set(key, position));
    return this.positions;
  }
}
