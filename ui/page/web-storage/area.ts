// One frame's access to `localStorage` or `sessionStorage`: loads the replica, checks limits, batches writes.

import type { AreaKind } from "../../wire/page";
import type { Write } from "../../wire/storage";
import { call, frame, post } from "../channel";
import { exception } from "../idl";
import { append, list, queueMicrotask } from "../primordials";
import { QuotaExceededError } from "../quota-error";
import type { Items } from "./items";
import type { Replica } from "./replica";
import { shared } from "./shared";

/** A batch this large, in code units, is sent without waiting for the end of the task. */
const BATCH_LIMIT = 2 ** 20;

export class Area {
  private writes = list<Write>();
  private batchSize = 0;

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
    const denial = frame.terms?.denial;
    if (denial) throw exception("SecurityError", denial);
  }

  setItem(key: string, value: string): void {
    const { items } = this;
    const old = items.get(key);
    if (old === value) return;
    const growth = old === null ? key.length + value.length : value.length - old.length;
    const { terms } = frame;
    if (
      terms &&
      growth > 0 &&
      items.size + growth > (this.kind === "local" ? terms.localLimit : terms.sessionLimit)
    ) {
      throw new QuotaExceededError("The quota has been exceeded.");
    }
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

  private load(): void {
    this.replica.flush?.();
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
    append(this.writes, [key, value]);
    this.batchSize += (key?.length ?? 0) + (value?.length ?? 0) + 8;
    if (frame.leaving || this.batchSize > BATCH_LIMIT) this.flush();
  }

  private readonly flush = (): void => {
    if (this.replica.flush !== this.flush) return;
    const writes = this.writes as Write[];
    this.writes = list();
    this.batchSize = 0;
    post({ write: { area: this.kind, receipt: this.replica.closeBatch(), url: frame.url(), writes } });
  };
}
