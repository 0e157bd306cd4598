// The page's copy of a storage area. Reads never leave it, and writes show in it at once.
//
// Rust puts all tabs' writes in one order and sends each batch to every copy. A write of ours that has not
// come back yet is later in that order than any that does, so another tab's write to the same key is passed
// over. That is all it takes for racing tabs to end up agreeing.

import type { Notice, Receipt } from "../../wire/page";
import { SafeMap, each, list } from "../primordials";
import { Items } from "./items";

const { random, floor } = Math;

export class Replica {
  items = new Items();
  /** False until the first snapshot, and again whenever the copy is known to be wrong. */
  loaded = false;
  /** Whether a snapshot is on its way. */
  requested = false;
  /** Sends the open batch. Set by the frame that is writing it. */
  flush: (() => void) | null = null;

  private readonly id = floor(random() * 2 ** 52);
  private version = 0;
  /** The newest version that any frame has heard of. */
  private newest = 0;

  private openBatch = 1;
  private acknowledged = 0;
  /** The batch that last wrote each key, and the one that last cleared the area. */
  private readonly writtenIn = new SafeMap<string, number>();
  private clearedIn = 0;

  get hasPendingWrites(): boolean {
    return this.flush !== null || this.isPending(this.openBatch - 1);
  }

  /** Our own write. A `null` key clears the area. */
  write(key: string | null, value: string | null): void {
    if (key === null) {
      this.items = new Items();
      this.clearedIn = this.openBatch;
    } else {
      this.items.put(key, value);
      this.writtenIn.set(key, this.openBatch);
    }
  }

  closeBatch(): Receipt {
    this.flush = null;
    return { replica: this.id, batch: this.openBatch++ };
  }

  load({ version, size, keys, values }: Extract<Notice, { type: "snapshot" }>): void {
    this.requested = false;
    if (this.loaded || version < this.newest) return;
    this.rebase(new Items(list(keys), list(values), size));
    this.version = version;
    this.loaded = true;
  }

  /** Every frame that shares this copy passes on every batch. The first to arrive counts. */
  receive({ previous, version, receipt, changes }: Extract<Notice, { type: "changed" }>): void {
    if (version > this.newest) this.newest = version;
    const ours = receipt.replica === this.id;
    // `invalidate` counted on a snapshot to hold this batch, but an earlier one may have been taken instead.
    const writtenOff = ours && !this.isPending(receipt.batch);
    if (ours) this.acknowledge(receipt.batch);
    if (!this.loaded || version <= this.version) return;

    this.loaded = previous === this.version && !writtenOff;
    this.version = version;
    if (ours || !this.loaded) return;
    each(changes, (change) => {
      const key = change[0];
      if (key === null) this.rebase(new Items());
      else if (!this.isPending(this.clearedIn) && !this.isPending(this.writtenIn.get(key))) {
        this.items.put(key, change[2]);
      }
    });
  }

  /** The next snapshot is asked for after all our batches were sent, so it will hold them. */
  invalidate(): void {
    this.flush?.();
    this.acknowledge(this.openBatch - 1);
    this.loaded = false;
  }

  drop(): void {
    this.invalidate();
    this.items = new Items();
    this.requested = false;
  }

  /** Replaces the items by `base` with our pending writes on top. */
  private rebase(base: Items): void {
    if (this.isPending(this.clearedIn)) return;
    this.writtenIn.forEach((batch, key) => {
      if (this.isPending(batch)) base.put(key, this.items.get(key));
    });
    this.items = base;
  }

  private isPending(batch = 0): boolean {
    return batch > this.acknowledged;
  }

  private acknowledge(batch: number): void {
    if (batch > this.acknowledged) this.acknowledged = batch;
    if (!this.hasPendingWrites) this.writtenIn.clear();
  }
}
