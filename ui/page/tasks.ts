// Queues tasks. Timers would not do: they are slowed in a background tab, and the page can clear them.

import { SafeMap, getterOf, listen, uncurry } from "./primordials";

const { MessageChannel } = globalThis;
const receiverOf = getterOf(MessageChannel.prototype, "port1");
const senderOf = getterOf(MessageChannel.prototype, "port2");
const start = uncurry(MessagePort.prototype.start);
const send = uncurry(MessagePort.prototype.postMessage as (message: unknown) => void);

interface Queue {
  /** A channel dies with its document. */
  owner: Document;
  channel: MessageChannel;
  tasks: SafeMap<number, () => void>;
  queued: number;
}

let current: Queue | null = null;

function open(): Queue {
  const queue: Queue = { owner: document, channel: new MessageChannel(), tasks: new SafeMap(), queued: 0 };
  let done = 0;
  listen(receiverOf(queue.channel), "message", () => {
    const task = queue.tasks.get(done);
    queue.tasks.delete(done++);
    task?.();
  });
  start(receiverOf(queue.channel));
  return queue;
}

export function queueTask(task: () => void): void {
  if (current?.owner !== document) current = open();
  current.tasks.set(current.queued++, task);
  send(senderOf(current.channel), null);
}
