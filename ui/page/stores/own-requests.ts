// IndexedDB requests that the page API makes inside a page's transaction. Their events are hidden from the page, even
// from capturing listeners. The one exception: when a transaction is aborted, a capturing `error` listener on the
// database sees them.

import { SafeWeakMap, getterOf, listen, uncurry } from "../primordials";

const targetOf = getterOf(Event.prototype, "target");
const typeOf = getterOf(Event.prototype, "type");

export const stopEvent = uncurry(Event.prototype.stopImmediatePropagation);

/** Each request, with what to call when it succeeds. */
const requests = new SafeWeakMap<object, (() => void) | null>();

function intercept(event: Event): void {
  const onSuccess = requests.get(targetOf(event) as object);
  if (onSuccess === undefined) return;
  stopEvent(event);
  if (typeOf(event) === "success") onSuccess?.();
}

/** Must come before the page adds its own listeners. */
export function hideOwnSuccesses(database: IDBDatabase): void {
  listen(database, "success", intercept, true);
}

/**
 * Must also come before the page adds its own listeners. This listens on the transaction, since an `error` listener on
 * the database would keep a connection open after the page has dropped it.
 */
export function hideOwnErrors(transaction: IDBTransaction): IDBTransaction {
  listen(transaction, "error", intercept, true);
  return transaction;
}

export function unseen(request: IDBRequest): IDBRequest {
  requests.set(request, null);
  return request;
}

/** `request` is {@link unseen}. */
export function onOwnSuccess(request: IDBRequest, listener: () => void): void {
  requests.set(request, listener);
}
