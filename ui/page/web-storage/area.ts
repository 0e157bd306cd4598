// One frame's access to `localStorage` or `sessionStorage`: loads the replica, checks limits, batches writes.

import type { AreaKind } from "../../wire/page";
import { measure, refusal, requireAccess, requireConsent } from "../admission";
import { call, frame, post } from "../channel";
import { exception } from "../idl";
import { queueMicrotask } from "../primordials";
import { QuotaExceededError } from "../quota-error";
import { DEFAULT_SPACE } from "../stores/names";
import { Batch } from "./batch";
import type { Items } from "./items";
import type { Replica } from "./replica";
import { shared } from "./shared";

/** A batch this large, in code units, is sent without waiting for the end of the task. */
const BATCH_LIMIT = 4 * 2 ** 20;

export class Area {
  private batch = new Batch();

  constructor(readonly kind: AreaKind) {}

  get replica(): Replica {
    return shared[this.kind];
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
    if (!frame.terms) this.load();
    requireAccess();
  }

  setItem(key: string, value: string): void {
    const { items } = this;
    const old = items.get(key);
    if (old === value) return;
    const growth = old === null ? key.length + value.length : value.length - old.length;
    if (growth > 0 && !this.fits(items.size + growth)) this.makeRoom(items.size + growth, growth);
    this.write(key, value);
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

  private load(): void {
    // A copy that another frame has loaded stays as it is, or it would change in the middle of a task.
    if (frame.leaving || this.replica.loaded) this.replica.flush?.();
    else this.replica.invalidate();
    call({ load: this.kind });
  }

  private write(key: string | null, value: string | null): void {
    const { replica } = this;
    if (replica.flush !== this.flush) {
      if (frame.isDetached()) throw exception("InvalidAccessError", "The document is no longer in a frame.");
      // A batch has one author, who alone gets no storage events for it.
      replica.flush?.();
      replica.flush = this.flush;
      queueMicrotask(this.flush);
    }
    replica.write(key, value);
    this.batch.add(key, value, frame.terms?.alone ?? false);
    if (frame.leaving || frame.mayVanish() || this.batch.size > BATCH_LIMIT) this.flush();
  }

  private readonly flush = (): void => {
    if (this.replica.flush !== this.flush) return;
    const { keys, values } = this.batch as unknown as Record<"keys" | "values", string[]>;
    this.batch = new Batch();
    post({ write: { area: this.kind, receipt: this.replica.closeBatch(), url: frame.url(), keys, values } });
  };
}
