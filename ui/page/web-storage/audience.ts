import type { Change } from "../../wire/storage";
import { SafeMap } from "../primordials";

/** A document that gets `storage` events. */
export interface Listener {
  isDetached(): boolean;
  hear(change: Change, url: string): void;
}

/**
 * The documents that share one copy of an area. A write queues their events at once, as the standard has it.
 * Through Rust they would come some tasks later.
 */
export class Audience {
  private readonly listeners = new SafeMap<Listener, true>();

  has(listener: Listener): boolean {
    return this.listeners.has(listener);
  }

  hasOthersThan(listener: Listener): boolean {
    return this.listeners.size > (this.has(listener) ? 1 : 0);
  }

  add(listener: Listener): void {
    this.listeners.set(listener, true);
  }

  remove(listener: Listener): void {
    this.listeners.delete(listener);
  }

  tell(writer: Listener, change: Change, url: string): void {
    this.listeners.forEach((_, listener) => {
      // A frame that is removed before it has loaded does not say that it is leaving.
      if (listener.isDetached()) this.remove(listener);
      else if (listener !== writer) listener.hear(change, url);
    });
  }
}
