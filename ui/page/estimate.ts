// `estimate()` counts every write that the page can know to have completed, so it asks Rust. Calls within one
// millisecond share an answer, but only if nothing could have written in between.

import type { Estimate } from "../wire/storage";
import { watchForChanges } from "./changes";
import { ask, frame } from "./channel";
import { hasOwn } from "./primordials";
import { withNewRegistrations } from "./stores/workers";
import { queueTask } from "./tasks";

const { now } = Date;

let last: { answer: Estimate; time: number; stillHolds: () => boolean } | null = null;

const copy = (answer: Estimate): Estimate => ({ ...answer, usageDetails: { ...answer.usageDetails } });

export function estimate(resolve: (answer: unknown) => void, reject: (error: Error) => void): void {
  frame.flush();
  if (last?.time === now() && last.stillHolds() && frame.terms?.alone && !frame.isDetached()) {
    const { answer } = last;
    return queueTask(() => resolve(copy(answer)));
  }
  const stillHolds = watchForChanges();
  const answered = (answer: Estimate) => {
    const hasServiceWorker =
      frame.terms?.hasRegistered === true || hasOwn(answer.usageDetails, "serviceWorkerRegistrations");
    last = hasServiceWorker ? null : { answer, time: now(), stillHolds };
    resolve(withNewRegistrations(copy(answer)));
  };
  ask("estimate", answered, reject);
}
