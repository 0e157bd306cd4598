import { type List, SafeMap, append, each, list } from "../primordials";

/** A map of strings in which `key(i)`, like every other operation, takes constant time. */
export class Items {
  /** The UTF-16 code units of all keys and values. */
  size = 0;

  private readonly positions = new SafeMap<string, number>();

  constructor(
    readonly keys: List<string> = list(),
    private readonly values: List<string> = list(),
  ) {
    each(keys, (key, position) => {
      this.positions.set(key, position);
      this.size += key.length + (values[position] as string).length;
    });
  }

  get(key: string): string | null {
    const position = this.positions.get(key);
    return position === undefined ? null : (this.values[position] as string);
  }

  /** `null` removes the item, and the last one takes its place. */
  put(key: string, value: string | null): void {
    const { keys, values, positions } = this;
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
      positions.delete(key);
      keys.length = values.length = last;
    }
  }
}
