// Keeps track of whether the site's usage or quota may have changed, as far as this document could know.

import { each, listen } from "./primordials";

let begun = 0;
let underWay = 0;

export function noteChange(): void {
  begun++;
}

/** For a change that takes time. It lasts until the result is first called. */
export function beginChange(): () => void {
  let isOver = false;
  begun++;
  underWay++;
  return () => {
    if (!isOver) underWay--;
    isOver = true;
  };
}

/** The same for one that lasts until `target` gets one of these events. */
export function changeUntil(target: EventTarget, types: string[]): void {
  const end = beginChange();
  each(types, (type) => listen(target, type, end));
}

/** For a worker, which may write at any time from now on. */
export function changeForever(): void {
  beginChange();
}

/** The result says whether there has been no change from now until it is called. */
export function watchForChanges(): () => boolean {
  const wasIdle = underWay === 0;
  const seen = begun;
  return () => wasIdle && begun === seen;
}
