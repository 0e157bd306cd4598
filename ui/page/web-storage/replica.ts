// The page's copy of a storage area. Reads never leave it, and writes show in it at once.
//
// Rust puts all tabs' writes in one order and sends each batch to every copy. A write of ours that has not
// come back yet is later in that order than any that does, so another tab's write to the same key is passed
// over. That is all it takes for racing tabs to end up agreeing.

import type { Notice, Receipt } from "../../wire/page";
import { each, list } from "../primordials";
import type { Area } from "./area";
import { Audience } from "./audience";
import type { Batch } from "./batch";
import { Items } from "./items";
import { PendingWrites } from "./pending";

const { random, floor } = Math;

/** A page that reads more keys than this one by one is better off with all of them. */
const PEEKS = 8;

export class Replica {
  readonly audience = new Audience();
  items = new Items();
  /** False until the first snapshot, and again whenever the copy is known to be wrong. */
  loaded = false;
  /** Whether a snapshot is on its way. */
  requested = false;
  /** Sends the open batch. Set by the frame that is writing it. */
  flush: (() => void) | null = null;
  /** How many more single items may be asked for. None may once the copy has heard or said anything. */
  peeks = PEEKS;
  /** The frame for which Rust holds the version that those items came from. */
  peeker: Area | null = null;

  private readonly id = floor(random() * 2 ** 52);
  private readonly pending = new PendingWrites();
  private isBlocked = false;
  private version = 0;
  /** The newest version that any frame has heard of. */
  private newest = 0;

  get hasPendingWrites(): boolean {
    return this.flush !== null || !this.pending.isEmpty;
  }

  /** Whether the copy can tell anything of this key, or with `null` of all. Before its first snapshot, it can only of what it wrote. */
  knows(key: string | null): boolean {
    if (this.version > 0) return true;
    this.flush?.();
    return this.pending.hasKey(null) || this.pending.hasKey(key);
  }

  /** Rust holds a peeked version for one frame only, so the rest of it is loaded before another gets this copy. */
  prepareToShare(): void {
    this.flush?.();
    this.peeker?.load();
    this.stopPeeking();
  }

  closeBatch({ keys }: Batch): Receipt {
    this.flush = null;
    this.stopPeeking();
    return { replica: this.id, batch: this.pending.add(keys), announced: this.loaded };
  }

  /** Whether `area` has had the events of this batch already. */
  hasAnnounced(receipt: Receipt, area: Area): boolean {
    return receipt.announced && receipt.replica === this.id && this.audience.has(area);
  }

  /** `fetch` blocks until it has passed a snapshot to `load`, unless a page is unloading. */
  loadNow(fetch: () => void): void {
    this.flush?.();
    this.stopPeeking();
    this.isBlocked = true;
    try {
      fetch();
    } finally {
      this.isBlocked = false;
    }
  }

  load({ version, size, keys, values }: Extract<Notice, { type: "snapshot" }>): void {
    this.requested = false;
    this.stopPeeking();
    if (this.loaded || version < this.newest) return;
    // One that was waited for has overtaken the receipts, but holds all our batches.
    if (this.isBlocked) this.pending.acknowledge();
    this.rebase(new Items(list(keys), list(values), size));
    this.version = version;
    this.loaded = true;
  }

  /** Every frame that shares this copy passes on every batch. The first to arrive counts. */
  receive({ previous, version, receipt, changes }: Extract<Notice, { type: "changed" }>): void {
    this.flush?.();
    this.stopPeeking();
    if (version > this.newest) this.newest = version;
    const ours = receipt.replica === this.id;
    // `invalidate` counted on a snapshot to hold this batch, but an earlier one may have been taken instead.
    const writtenOff = ours && !this.pending.hasBatch(receipt.batch);
    if (ours) this.pending.acknowledge(receipt.batch);
    if (!this.loaded || version <= this.version) return;

    this.loaded = previous === this.version && !writtenOff;
    this.version = version;
    if (ours || !this.loaded) return;
    each(changes, (change) => {
      const key = change[0];
      if (key === null) this.rebase(new Items());
      else if (!this.pending.hasKey(null) && !this.pending.hasKey(key)) this.items.put(key, change[2]);
    });
  }

  /** The next snapshot is asked for after all our batches were sent, so it will hold them. */
  invalidate(): void {
    this.flush?.();
    this.stopPeeking();
    this.pending.acknowledge();
    this.loaded = false;
  }

  drop(): void {
    this.invalidate();
    this.items = new Items();
    this.requested = false;
  }

  /** Replaces the items by `base` with our pending writes on top. */
  private rebase(base: Items): void {
    this.flush?.();
    if (this.pending.hasKey(null)) return;
    this.pending.eachKey((key) => base.put(key, this.items.get(key)));
    this.items = base;
  }

  private stopPeeking(): void {
    this.peeks = 0;
    this.peeker = null;
  }
}
