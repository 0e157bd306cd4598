import { type List, SafeMap, each } from "../primordials";

/** The keys of a replica's batches that Rust has not yet sent back. Batches are numbered from 1. */
export class PendingWrites {
  private sent = 0;
  private acknowledged = 0;

  /** The keys of the last batch. It usually comes back before anybody asks about them, so they are not indexed yet. */
  private latest: List<string | null> | null = null;
  /** The batch that last wrote each key. Under `null`, the one that last cleared the area. */
  private readonly writtenIn = new SafeMap<string | null, number>();

  get isEmpty(): boolean {
    return !this.hasBatch(this.sent);
  }

  /** Returns the batch's number. */
  add(keys: List<string | null>): number {
    this.indexLatest();
    this.latest = keys;
    return ++this.sent;
  }

  hasBatch(batch = 0): boolean {
    return batch > this.acknowledged;
  }

  /** `null` asks whether one of them cleared the area. */
  hasKey(key: string | null): boolean {
    this.indexLatest();
    return this.hasBatch(this.writtenIn.get(key));
  }

  eachKey(visit: (key: string) => void): void {
    this.indexLatest();
    this.writtenIn.forEach((batch, key) => key !== null && this.hasBatch(batch) && visit(key));
  }

  /** This batch and all before it have come back. Without a number, all are written off. */
  acknowledge(batch = this.sent): void {
    if (batch > this.acknowledged) this.acknowledged = batch;
    if (!this.isEmpty) return;
    this.latest = null;
    this.writtenIn.clear();
  }

  private indexLatest(): void {
    if (this.latest) each(this.latest, (key) => this.writtenIn.set(key, this.sent));
    this.latest = null;
  }
}
