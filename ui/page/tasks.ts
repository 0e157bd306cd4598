// Queues tasks, as the `toggle` events of a `<details>` that the page never sees. Timers would not do: they are
// slowed in a background tab, and the page can clear them. A `MessageChannel` goes through the network process.

import { SafeMap, listen, uncurry } from "./primordials";

const createElement = uncurry(Document.prototype.createElementNS);
const toggle = uncurry(Element.prototype.toggleAttribute);

interface Queue {
  /** An element's tasks die with its document. */
  owner: Document;
  details: Element;
  tasks: SafeMap<number, () => void>;
  queued: number;
}

let current: Queue | null = null;

function open(): Queue {
  const details = createElement(document, "http://www.w3.org/1999/xhtml", "details");
  const queue: Queue = { owner: document, details, tasks: new SafeMap(), queued: 0 };
  let done = 0;
  listen(details, "toggle", () => {
    const task = queue.tasks.get(done);
    queue.tasks.delete(done++);
    if (queue.tasks.size > 0) toggle(details, "open");
    task?.();
  });
  return queue;
}

export function queueTask(task: () => void): void {
  if (current?.owner !== document) current = open();
  current.tasks.set(current.queued++, task);
  // Toggles that wait together would make one event.
  if (current.tasks.size === 1) toggle(current.details, "open");
}
