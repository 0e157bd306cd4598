// Queues tasks, as the `toggle` events of `<details>` elements that the page never sees. Timers would not do: they
// are slowed in a background tab, and the page can clear them. A `MessageChannel` goes through the network process.

import { SafeMap, append, documentPrototype, list, listen, uncurry } from "./primordials";

const createElement = uncurry(documentPrototype.createElementNS);
const createDetails = (owner: Document) => createElement(owner, "http://www.w3.org/1999/xhtml", "details");
const toggle = uncurry(createDetails(document).toggleAttribute);

/** An element carries one task at a time. Tasks beyond this many keep their order, but let the page's own go first. */
const CARRIER_LIMIT = 64;

class Queue {
  /** An element's tasks die with its document. */
  readonly owner = document;

  private readonly tasks = new SafeMap<number, () => void>();
  private readonly idle = list<Element>();
  private added = 0;
  private done = 0;

  add(task: () => void): void {
    this.tasks.set(this.added++, task);
    if (this.tasks.size > CARRIER_LIMIT) return;
    const carrier = this.idle[this.idle.length - 1];
    if (carrier) this.idle.length--;
    toggle(carrier ?? this.createCarrier(), "open");
  }

  private createCarrier(): Element {
    const carrier = createDetails(this.owner);
    listen(carrier, "toggle", () => {
      const task = this.tasks.get(this.done);
      this.tasks.delete(this.done++);
      if (this.tasks.size >= CARRIER_LIMIT) toggle(carrier, "open");
      else append(this.idle, carrier);
      task?.();
    });
    return carrier;
  }
}

let current: Queue | null = null;

export function queueTask(task: () => void): void {
  if (current?.owner !== document) current = new Queue();
  current.add(task);
}
