import { SafeMap } from "../primordials";

const { floor } = Math;

/** What each write counts for besides its key and value. */
export const WRITE_OVERHEAD = 8;

/**
 * A long run of `setItem` calls in one task, of which only each key's last value is kept.
 *
 * Such a loop is mostly over before the engine has compiled it, so what counts is how little code a call runs.
 * A burst therefore adds up no sizes: it counts every item as new and as wide as the widest. The area then also
 * stays within its limit in whatever order Rust applies them.
 */
export class Burst {
  readonly writes = new SafeMap<string, string>();
  isOver = false;
  /** No item's key and value are longer than this. */
  width = 0;
  /** How many such items fit. */
  capacity = 0;

  /** `room` is in code units. */
  constructor(private readonly room: number) {}

  /** At least what its items count for. */
  get size(): number {
    return this.writes.size * (this.width + WRITE_OVERHEAD);
  }

  /** Says whether the write fitted. */
  take(key: string, value: string): boolean {
    if (this.isOver) return false;
    const width = key.length + value.length <= this.width ? this.width : 2 * (key.length + value.length);
    const capacity = floor(this.room / (width + WRITE_OVERHEAD));
    if (this.writes.size >= capacity) return false;
    this.width = width;
    this.capacity = capacity;
    this.writes.set(key, value);
    return true;
  }

  end(): void {
    this.capacity = 0;
    this.isOver = true;
  }
}
