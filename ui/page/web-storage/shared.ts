// What frames with the same storage have in common. The bridge says who they are.

import { frame, onSignal } from "../channel";
import { Kinship, Signal } from "../port";
import { SafeWeakMap, bare, dispatch, getterOf, listen } from "../primordials";
import type { Area } from "./area";
import { Replica } from "./replica";

const { CustomEvent } = globalThis;
const detailOf = getterOf(CustomEvent.prototype as CustomEvent<unknown>, "detail");
const relatedTargetOf = getterOf(MouseEvent.prototype, "relatedTarget");
const kinshipOf = getterOf(UIEvent.prototype, "detail");

export const shared = bare({
  local: new Replica(),
  session: new Replica(),
  /** The area behind each `Storage` object, so that one frame's methods work on another's objects. */
  areas: new SafeWeakMap<object, Area>(),
});

/** `join` is called whenever this document comes to share its copies with another. */
export function installSharing(join: () => void): void {
  // A window that a new document takes over keeps what it shares, since other frames may rely on that.
  let settled = false;

  onSignal(Signal.share, (event) => {
    settled = true;
    shared.local.prepareToShare();
    shared.session.prepareToShare();
    // Rust will say so too, but only after this task.
    if (frame.terms) frame.terms.alone = false;
    join();
    dispatch(relatedTargetOf(event), new CustomEvent(Signal.share, bare({ detail: shared })));
  });

  onSignal(Signal.meet, (event) => {
    if (settled) return join();
    settled = true;
    const sameTab = kinshipOf(event) === Kinship.sameTab;
    listen(relatedTargetOf(event), Signal.share, (reply) => {
      const theirs = detailOf(reply) as typeof shared;
      shared.areas = theirs.areas;
      shared.local = theirs.local;
      if (sameTab) shared.session = theirs.session;
      join();
    });
  });
}
