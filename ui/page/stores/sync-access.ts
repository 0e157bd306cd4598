// Notices that a worker was refused a sync access handle. Nothing tells Larder, so this looks for the engine's error in
// what the worker tells its page.

import { post } from "../channel";
import { getOwnPropertyDescriptor, getterOf, keysOf, listen, tagOf, uncurry } from "../primordials";

/** The engine's message for `createSyncAccessHandle()`, and for nothing else. */
const REFUSAL = "Backend does not support this operation";

/** Only a worker's first messages are read, since it opens its database as it starts. */
const MESSAGES_READ = 32;

/** Libraries wrap an error in a few small objects. */
const DEPTH = 3;
const WIDTH = 8;
const LONGEST_TEXT = 2000;

const includes = uncurry(String.prototype.includes);
const dataOf = getterOf(MessageEvent.prototype, "data");
const messageOfEvent = getterOf(ErrorEvent.prototype, "message");
const messageOfException = getterOf(DOMException.prototype, "message");

/** Runs none of the page's getters. */
function holdsRefusal(value: unknown, depth: number): boolean {
  if (typeof value === "string") return value.length < LONGEST_TEXT && includes(value, REFUSAL);
  if (typeof value !== "object" || value === null || depth === 0) return false;
  const tag = tagOf(value);
  if (tag === "[object DOMException]") return holdsRefusal(messageOfException(value), 0);
  const names =
    tag === "[object Object]" ? keysOf(value) : tag === "[object Array]" ? ["0", "1"] : ["message"];
  for (let at = 0; at < names.length && at < WIDTH; at++)
    if (holdsRefusal(getOwnPropertyDescriptor(value, names[at] as string)?.value, depth - 1)) return true;
  return false;
}

/** These listeners are added before the page's, so a message is still as the worker sent it. */
export function watchForRefusal(worker: Worker): void {
  let left = MESSAGES_READ;
  const read = (contentOf: (event: Event) => unknown) => (event: Event) => {
    if (left-- > 0 && event.isTrusted && holdsRefusal(contentOf(event), DEPTH)) post("lackedSyncAccess");
  };
  listen(worker, "message", read(dataOf));
  listen(
    worker,
    "error",
    read((event) => (tagOf(event) === "[object ErrorEvent]" ? messageOfEvent(event) : null)),
  );
}
