import { append, list } from "../primordials";
import { Burst, WRITE_OVERHEAD } from "./burst";

/** A batch this large, in code units, is sent without waiting for the end of the task. */
const SIZE_LIMIT = 4 * 2 ** 20;

/** A task that has made this many writes is taken to be in a loop. */
const BURST_FROM = 64;

/** The writes of one task, in order. A `null` value removes the key, and a `null` key clears the area. */
export class Batch {
  readonly keys = list<string | null>();
  readonly values = list<string | null>();
  /** Its writes come after those in the lists. */
  burst: Burst | null = null;

  private size = 0;
  private burstFrom = BURST_FROM;

  get length(): number {
    return this.keys.length + (this.burst?.writes.size ?? 0);
  }

  get isFull(): boolean {
    return this.size > SIZE_LIMIT;
  }

  get isLong(): boolean {
    return this.keys.length >= this.burstFrom;
  }

  add(key: string | null, value: string | null): void {
    this.endBurst();
    append(this.keys, key);
    append(this.values, value);
    this.size += (key?.length ?? 0) + (value?.length ?? 0) + WRITE_OVERHEAD;
  }

  /** `room` is how much the area may still grow. */
  startBurst(room: number): Burst {
    // A loop that keeps cutting its bursts short gets them ever more rarely.
    this.burstFrom = 2 * this.keys.length;
    return (this.burst = new Burst(room < SIZE_LIMIT - this.size ? room : SIZE_LIMIT - this.size));
  }

  endBurst(): void {
    const { burst, keys, values } = this;
    if (!burst) return;
    this.burst = null;
    this.size += burst.size;
    burst.end();
    burst.writes.forEach((value, key) => {
      append(keys, key);
      append(values, value);
    });
  }
}
