// Queues tasks. Timers would not do: they are slowed in a background tab, and the page can clear them.

import { elementMaker } from "./document";
import { SafeMap, append, getterOf, list, listen, uncurry } from "./primordials";

type Task = () => void;

/** An element carries one task at a time. Tasks beyond this many keep their order, but let the page's own go first. */
const CARRIER_LIMIT = 64;

class Queue {
  private readonly tasks = new SafeMap<number, Task>();
  private added = 0;
  private done = 0;

  get size(): number {
    return this.tasks.size;
  }

  add(task: Task): void {
    this.tasks.set(this.added++, task);
  }

  take(): Task | undefined {
    const task = this.tasks.get(this.done);
    this.tasks.delete(this.done++);
    return task;
  }
}

/** A window's tasks are the `toggle` events of `<details>` elements that the page never sees. */
function throughElements(): (task: Task) => void {
  const createDetails = elementMaker("details");
  const toggle = uncurry(createDetails(document).toggleAttribute);
  /** An element's tasks die with its document. */
  const start = () => ({ owner: document, queue: new Queue(), idle: list<Element>() });
  let current = start();

  function createCarrier({ owner, queue, idle }: typeof current): Element {
    const carrier = createDetails(owner);
    listen(carrier, "toggle", () => {
      const task = queue.take();
      if (queue.size >= CARRIER_LIMIT) toggle(carrier, "open");
      else append(idle, carrier);
      task?.();
    });
    return carrier;
  }

  return (task) => {
    if (current.owner !== document) current = start();
    const { queue, idle } = current;
    queue.add(task);
    if (queue.size > CARRIER_LIMIT) return;
    const carrier = idle[idle.length - 1];
    if (carrier) idle.length--;
    toggle(carrier ?? createCarrier(current), "open");
  };
}

/** A worker's tasks are messages. That is slower, since a channel goes through the network process. */
function throughPort(): (task: Task) => void {
  const channel = new MessageChannel();
  const portOf = (name: "port1" | "port2") => getterOf(MessageChannel.prototype, name)(channel);
  const send = portOf("port1").postMessage.bind(portOf("port1"), null);
  const queue = new Queue();
  portOf("port2").onmessage = () => queue.take()?.();
  return (task) => (queue.add(task), send());
}

export const queueTask = IS_WORKER ? throughPort() : throughElements();
