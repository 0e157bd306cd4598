// `window.localStorage` and `window.sessionStorage`.

import { requireAccess } from "../admission";
import { onNotice } from "../channel";
import { host } from "../host";
import { illegalInvocation, install } from "../idl";
import { queueTask } from "../tasks";
import { Area } from "./area";
import { fireStorageEvent, installStorageEvent } from "./storage-event";
import { installStorageMembers } from "./storage-object";

/** How many code units of `storage` events may be queued. A document that falls further behind misses some. */
const BACKLOG_LIMIT = 32 * 2 ** 20;
/** What an event counts for besides its strings. */
const EVENT_OVERHEAD = 128;

const local = new Area(false);
const session = new Area(true);
let backlog = 0;

/** `object` is only compared by identity, since it may come from a window that must not be given away. */
export function findArea(object: unknown, isSession: boolean | null): Area | undefined {
  if (isSession !== null) return object !== self ? undefined : isSession ? session : local;
  return object === local.storage ? local : object === session.storage ? session : undefined;
}

export function hear(
  isSession: boolean,
  key: string | null,
  oldValue: string | null,
  newValue: string | null,
  url: string,
): void {
  const area = isSession ? session : local;
  area.isCurrent = false;
  if (backlog > BACKLOG_LIMIT) return;
  const size =
    EVENT_OVERHEAD + url.length + (key?.length ?? 0) + (oldValue?.length ?? 0) + (newValue?.length ?? 0);
  backlog += size;
  queueTask(() => {
    backlog -= size;
    fireStorageEvent(area.storage, { key, oldValue, newValue, url });
  });
}

export function endTurn(): void {
  local.isCurrent = session.isCurrent = false;
}

export function forgetAreas(): void {
  local.forget();
  session.forget();
}

/** Scripts may call one frame's `localStorage` getter or `Storage` methods on another frame's objects. */
function storageOf(window: unknown, own: Area): Storage {
  const other = window === self || window === undefined ? undefined : host.findArea(window, own === session);
  if (!other) requireAccess();
  return (other ?? own).storage;
}

export function installWebStorage(): void {
  installStorageMembers((object) =>
    object === local.storage
      ? local
      : object === session.storage
        ? session
        : (host.findArea(object, null) ?? illegalInvocation()),
  );
  installStorageEvent((object) => Boolean(object && (findArea(object, null) ?? host.findArea(object, null))));
  install(self, {
    get localStorage() {
      return storageOf(this, local);
    },
    get sessionStorage() {
      return storageOf(this, session);
    },
  });
  // A site that the user has just blocked keeps no copy.
  onNotice("terms", ({ terms }) => terms.denial && forgetAreas());
}
