// `window.localStorage` and `window.sessionStorage`, and what Rust's notices do to them.

import type { AreaKind } from "../../wire/page";
import { frame, onNotice, onSignal } from "../channel";
import { install } from "../idl";
import { Signal } from "../port";
import { Proxy, apply, bare, each, queueMicrotask } from "../primordials";
import { queueTask } from "../tasks";
import { Area } from "./area";
import { installSharing } from "./shared";
import { fireStorageEvent, installStorageEvent } from "./storage-event";
import { createStorage, installStorageMembers } from "./storage-object";

export function installWebStorage(): void {
  const createArea = (kind: AreaKind) => {
    const area: Area = new Area(kind, (change, url) =>
      queueTask(() => fireStorageEvent(storageOf(area), change, url)),
    );
    return area;
  };
  const local = createArea("local");
  const session = createArea("session");
  const areas = bare({ local, session });
  const both = (action: (area: Area) => void) => () => each([local, session], action);

  const storageOf = (area: Area) => (area.storage ??= createStorage(area));
  const opened = (area: Area) => (area.open(), storageOf(area));

  installStorageMembers();
  installStorageEvent();
  install(self, {
    get localStorage() {
      return local.storage && frame.terms?.denial === null ? local.storage : opened(local);
    },
    get sessionStorage() {
      return session.storage && frame.terms?.denial === null ? session.storage : opened(session);
    },
  });

  // A new window's copy of the session is taken inside `open()`, and must hold this task's writes.
  const beforeOpening = bare<ProxyHandler<typeof open>>({
    apply(open, target, args) {
      session.settle();
      return apply(open, target, args) as unknown;
    },
  });
  self.open = new Proxy(open, beforeOpening);

  frame.flush = both((area) => area.replica.flush?.());
  installSharing(both((area) => area.replica.audience.add(area)));
  onSignal(
    Signal.leaving,
    both((area) => {
      area.replica.flush?.();
      area.replica.audience.remove(area);
    }),
  );
  onSignal(
    Signal.returned,
    both((area) => {
      area.replica.audience.add(area);
      area.replica.invalidate();
      area.replica.requested = false;
    }),
  );

  const prefetch = both((area) => area.prefetch());
  onNotice("terms", ({ terms }) => {
    // A site that the user has just blocked keeps no copy.
    if (terms.denial) both(({ replica }) => replica.drop())();
    queueMicrotask(prefetch);
  });
  onNotice("snapshot", (notice) => areas[notice.area].replica.load(notice));
  onNotice("item", ({ area, value }) => (areas[area].peeked = value));
  onNotice("stale", ({ area }) => {
    areas[area].replica.invalidate();
    areas[area].prefetch();
  });
  onNotice("changed", (notice) => {
    const area = areas[notice.area];
    area.replica.receive(notice);
    if (!area.replica.hasAnnounced(notice.receipt, area))
      each(notice.changes, (change) => area.hear(change, notice.url));
  });
}
