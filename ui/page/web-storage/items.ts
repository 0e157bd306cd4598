import { type List, SafeMap, append, each, list, uncurry } from "../primordials";
import type { Burst } from "./burst";

/** Indexing a large snapshot takes longer than this many searches through it, and many pages read only a few keys. */
const SEARCHES_BEFORE_INDEXING = 8;

const indexOf = uncurry(Array.prototype.indexOf);

/** A map of strings in which `key(i)`, like every other operation, takes constant time. */
export class Items {
  /** Writes that are newer than the lists. They are filed when the lists are next needed. */
  private burst: Burst | null = null;
  private positions: SafeMap<string, number> | null = null;
  private searches = 0;

  constructor(
    private readonly keyList: List<string> = list(),
    private readonly valueList: List<string> = list(),
    private units = 0,
  ) {}

  get keys(): List<string> {
    if (this.burst) this.file(this.burst);
    return this.keyList;
  }

  /** The UTF-16 code units of all keys and values. */
  get size(): number {
    if (this.burst) this.file(this.burst);
    return this.units;
  }

  get(key: string): string | null {
    if (this.burst?.isOver) this.file(this.burst);
    const newer = this.burst?.writes.get(key);
    if (newer !== undefined) return newer;
    const unindexed = !this.positions && this.searches++ < SEARCHES_BEFORE_INDEXING;
    const position = unindexed ? indexOf(this.keyList, key) : (this.index().get(key) ?? -1);
    return position < 0 ? null : (this.valueList[position] as string);
  }

  /** `null` removes the item, and the last one takes its place. */
  put(key: string, value: string | null): void {
    const { keys, valueList: values } = this;
    const positions = this.index();
    const position = positions.get(key);
    if (position !== undefined) this.units -= key.length + (values[position] as string).length;
    if (value !== null) this.units += key.length + value.length;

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
      positions.delete(key);
      keys.length = values.length = last;
    }
  }

  /** Counts what `burst` takes from now on among the items. */
  follow(burst: Burst): void {
    if (this.burst) this.file(this.burst);
    this.burst = burst;
  }

  private file(burst: Burst): void {
    this.burst = null;
    burst.end();
    burst.writes.forEach((value, key) => this.put(key, value));
  }

  private index(): SafeMap<string, number> {
    if (this.positions) return this.positions;
    const positions = (this.positions = new SafeMap());
    each(this.keyList, (key, position) => positions.set(key, position));
    return this.positions;
  }
}
