// One frame's access to `localStorage` or `sessionStorage`: loads the replica, checks limits, batches writes.

import type { AreaKind } from "../../wire/page";
import { measure, refusal, requireAccess, requireConsent } from "../admission";
import { call, frame, post, postBatch } from "../channel";
import { exception } from "../idl";
import { queueMicrotask } from "../primordials";
import { QuotaExceededError } from "../quota-error";
import { DEFAULT_SPACE } from "../stores/names";
import { Batch, MERGE_FROM, WRITE_OVERHEAD } from "./batch";
import { Items } from "./items";
import type { Replica } from "./replica";
import { shared } from "./shared";

/** A batch this large, in code units, is sent without waiting for the end of the task. */
const BATCH_LIMIT = 4 * 2 ** 20;

/** Rust passes over a write that changes nothing. A shorter value costs less to send than to compare here. */
const COMPARE_FROM = 256;

export class Area {
  /** What the page knows it as, once it has asked. */
  storage: Storage | null = null;
  /** Rust's answer to the last peek. */
  peeked: string | null = null;

  private batch = new Batch();

  constructor(readonly kind: AreaKind) {}

  get replica(): Replica {
    return this.kind === "local" ? shared.local : shared.session;
  }

  /** Blocks to load them, unless `prefetch` was in time. */
  get items(): Items {
    const { replica } = this;
    if (!replica.loaded) this.load();
    return replica.items;
  }

  /** Loads the area in the background, since a page that first uses it while unloading cannot block. */
  prefetch(): void {
    const { replica } = this;
    if (replica.loaded || replica.requested || frame.terms?.denial !== null) return;
    replica.requested = true;
    post({ load: this.kind });
  }

  /** Throws if the frame has no storage. */
  open(): void {
    // The call that brings the terms may as well bring the items.
    const { loaded, peeker } = this.replica;
    if (!frame.terms && !loaded && !peeker && !this.peek(null)) this.load();
    requireAccess();
  }

  getItem(key: string): string | null {
    const { replica } = this;
    if (replica.loaded) return replica.items.get(key);
    return this.peek(key) && replica.peeker ? this.peeked : this.items.get(key);
  }

  /**
   * The usual path calls nothing of ours. A loop of writes is mostly over before the engine has compiled it, and
   * as a dozen small functions this took half as long again.
   */
  setItem(key: string, value: string): void {
    const local = this.kind === "local";
    const replica = local ? shared.local : shared.session;
    const items = replica.loaded ? replica.items : this.items;
    const { keys, values, places } = items;
    const { terms } = frame;
    const positions = items.positions ?? items.index();
    const position = positions.get(key) ?? keys.length;
    const isNew = position === keys.length;
    const growth = value.length + (isNew ? key.length : -(values[position] as string).length);
    const size = items.size + growth;
    if (growth > 0 && terms && size > (local ? terms.localLimit : terms.sessionLimit))
      this.makeRoom(size, growth);
    if (value.length >= COMPARE_FROM && !isNew && value === values[position]) return;

    const batch = replica.flush === this.flush ? this.batch : this.openBatch();
    if (isNew) positions.set((keys[position] = key), position);
    values[position] = value;
    items.size = size;

    // Where no other document would get its event, a write may replace the key's last one in this batch. It does
    // only if its value is no longer: the area then never gets larger on the way than it did here.
    const end = batch.keys.length;
    const place = growth <= 0 && end >= MERGE_FROM && terms?.alone ? (places[position] ?? end) : end;
    if (place < end && batch.keys[place] === key) return void (batch.values[place] = value);
    batch.keys[(places[position] = end)] = key;
    batch.values[end] = value;
    batch.size += key.length + value.length + WRITE_OVERHEAD;
    if (batch.size > BATCH_LIMIT || frame.leaving || !frame.isTop) this.flushIfDue();
  }

  removeItem(key: string): void {
    if (this.items.get(key) === null && this.replica.loaded) return;
    this.openBatch().remove(key);
    this.replica.items.put(key, null);
    this.flushIfDue();
  }

  clear(): void {
    if (this.items.keys.length === 0 && this.replica.loaded) return;
    this.openBatch().remove(null);
    this.replica.items = new Items();
    this.flushIfDue();
  }

  /** Blocks until Rust has every write so far. */
  settle(): void {
    this.replica.flush?.();
    if (this.replica.hasPendingWrites) call("ping");
  }

  private fits(size: number): boolean {
    const { terms } = frame;
    return !terms || size <= (this.kind === "local" ? terms.localLimit : terms.sessionLimit);
  }

  /** Throws, unless the user allows storing or the site's other data has shrunk since the terms were given. */
  private makeRoom(size: number, growth: number): void {
    const terms = this.kind === "local" ? requireConsent() : requireAccess();
    if (size > (terms?.sessionLimit ?? 0)) throw new QuotaExceededError("The storage area is full.");
    if (!this.fits(size)) measure();
    if (!this.fits(size)) throw refusal(DEFAULT_SPACE, growth);
  }

  /**
   * Asks for one item, so that a page's first reads need not wait for a large area. Rust sends a small one whole.
   * Only a top-level frame does, since Rust holds up its navigation until it has the rest.
   */
  private peek(key: string | null): boolean {
    const { replica } = this;
    if (!frame.isTop || frame.leaving || replica.peeks === 0) return false;
    replica.peeks--;
    replica.peeker = this;
    this.peeked = null;
    call({ peek: { area: this.kind, key } });
    return true;
  }

  load(): void {
    const { replica } = this;
    const peeked = replica.peeker === this;
    if (frame.leaving) replica.flush?.();
    else replica.invalidate();
    call(peeked ? { loadPeeked: this.kind } : { load: this.kind });
  }

  private openBatch(): Batch {
    const { replica } = this;
    if (replica.flush !== this.flush) {
      if (frame.isDetached()) throw exception("InvalidAccessError", "The document is no longer in a frame.");
      // A batch has one author, who alone gets no storage events for it.
      replica.flush?.();
      replica.flush = this.flush;
      queueMicrotask(this.flush);
    }
    return this.batch;
  }

  /** A frame that is removed before it has loaded gets no `pagehide`, and so no last chance to send. */
  private flushIfDue(): void {
    if (frame.leaving || (!frame.isTop && frame.isLoading()) || this.batch.size > BATCH_LIMIT) this.flush();
  }

  private readonly flush = (): void => {
    if (this.replica.flush !== this.flush) return;
    const { batch } = this;
    this.batch = new Batch();
    postBatch(this.kind, this.replica.closeBatch(batch), batch.keys, batch.values);
  };
}
