// One frame's access to `localStorage` or `sessionStorage`: loads the replica, checks limits, batches writes.

import type { AreaKind } from "../../wire/page";
import type { Change } from "../../wire/storage";
import { measure, refusal, requireAccess, requireConsent } from "../admission";
import { call, frame, post, postBatch } from "../channel";
import { exception } from "../idl";
import type { List } from "../primordials";
import { QuotaExceededError } from "../quota-error";
import { DEFAULT_SPACE } from "../stores/names";
import type { Listener } from "./audience";
import { Batch } from "./batch";
import { Items } from "./items";
import type { Replica } from "./replica";
import { shared } from "./shared";

/** Rust passes over a write that changes nothing. A shorter value costs less to send than to compare here. */
const COMPARE_FROM = 256;

/** How many microtasks may pass between two writes of one batch. */
const TURNS_BETWEEN_WRITES = 16;

export class Area implements Listener {
  /** What the page knows it as, once it has asked. */
  storage: Storage | null = null;
  /** Rust's answer to the last peek, if that was an item. */
  peeked: string | null | undefined;

  /** What this task has written. */
  batch = new Batch();

  readonly isDetached = frame.isDetached;

  constructor(
    readonly kind: AreaKind,
    readonly hear: (change: Change, url: string) => void,
  ) {}

  get replica(): Replica {
    return this.kind === "local" ? shared.local : shared.session;
  }

  get keys(): List<string> {
    const { keys } = this.items;
    if (!this.replica.loaded) this.requireKnown(null);
    return keys;
  }

  /** Blocks to load them, unless `prefetch` was in time. */
  private get items(): Items {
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
    if (!frame.terms && !this.replica.loaded && !this.peek(null)) this.load();
    requireAccess();
  }

  getItem(key: string): string | null {
    const { replica } = this;
    if (replica.loaded) return replica.items.get(key);
    if (this.peek(key) && this.peeked !== undefined) return this.peeked;
    const value = this.items.get(key);
    this.requireKnown(key);
    return value;
  }

  setItem(key: string, value: string): void {
    if (this.batch.burst?.take(key, value)) return;
    const old = this.items.get(key);
    const growth = value.length + (old === null ? key.length : -old.length);
    const size = this.replica.items.size + growth;
    if (growth > 0 && size > this.limit) this.makeRoom(size, growth);
    if (value.length >= COMPARE_FROM && value === old) return;
    this.write(key, value);
    // A burst drops overwritten values, so no other document must be owed their events.
    if (this.batch.isLong && frame.terms?.alone && !this.replica.audience.hasOthersThan(this))
      this.replica.items.follow(this.batch.startBurst(this.limit - size));
  }

  removeItem(key: string): void {
    if (this.items.get(key) !== null || !this.replica.loaded) this.write(key, null);
  }

  clear(): void {
    if (this.items.keys.length > 0 || !this.replica.loaded) this.write(null, null);
  }

  /** Blocks until Rust has every write so far. */
  settle(): void {
    this.replica.flush?.();
    if (this.replica.hasPendingWrites) call("ping");
  }

  /** A page that took an area that it cannot load for an empty one would overwrite what is there. */
  private requireKnown(key: string | null): void {
    if (!this.replica.knows(key))
      throw exception("InvalidStateError", "The storage area cannot be loaded while a page unloads.");
  }

  private get limit(): number {
    return (this.kind === "local" ? frame.terms?.localLimit : frame.terms?.sessionLimit) ?? Infinity;
  }

  /** Throws, unless the user allows storing or the site's other data has shrunk since the terms were given. */
  private makeRoom(size: number, growth: number): void {
    const terms = this.kind === "local" ? requireConsent() : requireAccess();
    if (size > (terms?.sessionLimit ?? 0)) throw new QuotaExceededError("The storage area is full.");
    if (size > this.limit) measure();
    if (size > this.limit) throw refusal(DEFAULT_SPACE, growth);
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
    this.peeked = undefined;
    call({ peek: { area: this.kind, key } });
    return true;
  }

  load(): void {
    const { replica } = this;
    const request = replica.peeker ? { loadPeeked: this.kind } : { load: this.kind };
    replica.loadNow(() => call(request));
  }

  /** Without a key, it clears the area. */
  private write(key: string | null, value: string | null): void {
    const { replica } = this;
    if (replica.flush !== this.flush) {
      if (frame.isDetached()) throw exception("InvalidAccessError", "The document is no longer in a frame.");
      // A batch has one author, who alone gets no storage events for it.
      replica.flush?.();
      replica.flush = this.flush;
      void this.flushAtEndOfTask(this.batch);
    }
    this.batch.add(key, value);
    if (replica.loaded && replica.audience.hasOthersThan(this)) {
      const old = key === null ? null : replica.items.get(key);
      if (key === null || old !== value) replica.audience.tell(this, [key, old, value], frame.url());
    }
    if (key === null) replica.items = new Items();
    else replica.items.put(key, value);
    // A frame that is removed before it has loaded gets no `pagehide`, and so no last chance to send.
    if (frame.leaving || (!frame.isTop && frame.isLoading()) || this.batch.isFull) this.flush();
  }

  /**
   * Nothing runs exactly at the end of a task, and a later task could wait behind a long one. So this waits for the
   * task's microtasks to stop writing. Libraries that wrap each write in promises then also make one batch.
   */
  private async flushAtEndOfTask(batch: Batch): Promise<void> {
    for (let idle = 0; idle < TURNS_BETWEEN_WRITES;) {
      const { length } = batch;
      // eslint-disable-next-line @typescript-eslint/await-thenable -- it takes one turn, and calls nothing of the page's
      await undefined;
      if (batch !== this.batch) return;
      idle = batch.length === length ? idle + 1 : 0;
    }
    this.flush();
  }

  private readonly flush = (): void => {
    if (this.replica.flush !== this.flush) return;
    const { batch } = this;
    this.batch = new Batch();
    batch.endBurst();
    postBatch(this.kind, this.replica.closeBatch(batch), batch.keys, batch.values);
  };
}
