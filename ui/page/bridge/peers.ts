// Finds a frame that can script this one and has the same storage key. The two then share one copy of each
// area, so each sees the other's writes at once.

export interface Bridge {
  port: Node;
  /** A new document has taken over the window. */
  retire(): void;
}

declare global {
  interface Window {
    /** In the isolated world only. */
    larderBridge?: Bridge;
  }
}

/** The bridge of another window, if that has this one's origin. */
function bridgeOf(other: Window): Bridge | undefined {
  // A cross-origin window has no visible prototype. Any other test would throw.
  const reachable = other !== self && Object.getPrototypeOf(other) !== null;
  return reachable && other.origin === origin && Object.hasOwn(other, "larderBridge")
    ? other.larderBridge
    : undefined;
}

export function findPeer(): Bridge | undefined {
  // The parent comes first, since a frame inside a shadow tree is not among its `frames`.
  return bridgeOf(parent) ?? search(top ?? self);
}

/** An opener that is a cross-site frame has a partitioned key, which this top-level window has not. */
export function openerWithSameStorage(): Bridge | undefined {
  const from = opener as Window | null;
  return from?.top && bridgeOf(from.top) ? bridgeOf(from) : undefined;
}

function search(root: Window): Bridge | undefined {
  let found = bridgeOf(root);
  for (let index = 0; !found && index < root.length; index++) {
    const child = root[index];
    if (child) found = search(child);
  }
  return found;
}
