// `navigator.permissions.query({ name: "persistent-storage" })`. Other names go to the engine.

import type { PermissionState } from "../wire/storage";
import { ask, onNotice } from "./channel";
import { install } from "./idl";
import { SafeMap, apply, construct, dispatch, getterOf, listen, setterOf } from "./primordials";
import { queueTask } from "./tasks";

const NAME = "persistent-storage";

interface Status {
  state: PermissionState;
  onchange: unknown;
}

export function installPermissions(): void {
  if (typeof Permissions === "undefined") return;

  const statuses = new SafeMap<unknown, Status>();

  function createStatus(state: PermissionState): EventTarget {
    const object = construct<[], EventTarget>(EventTarget, [], PermissionStatus);
    const status: Status = { state, onchange: null };
    statuses.set(object, status);
    listen(object, "change", (event) => {
      if (typeof status.onchange === "function") apply(status.onchange, object, [event]);
    });
    return object;
  }

  const { query } = Permissions.prototype;
  install(Permissions.prototype, {
    query(descriptor: { name?: unknown } | null | undefined): unknown {
      if (descriptor?.name !== NAME) return apply(query, this, arguments);
      return new Promise((resolve, reject) => {
        ask("permission", (state: PermissionState) => resolve(createStatus(state)), reject);
      });
    },
  });

  const nativeName = getterOf(PermissionStatus.prototype, "name");
  const nativeState = getterOf(PermissionStatus.prototype, "state");
  const nativeHandler = getterOf(PermissionStatus.prototype, "onchange");
  const setNativeHandler = setterOf(PermissionStatus.prototype, "onchange");
  install(PermissionStatus.prototype, {
    get name() {
      return statuses.has(this) ? NAME : nativeName(this);
    },
    get state() {
      return statuses.get(this)?.state ?? nativeState(this);
    },
    get onchange() {
      const status = statuses.get(this);
      return status ? status.onchange : nativeHandler(this);
    },
    set onchange(handler: unknown) {
      const status = statuses.get(this);
      if (status) status.onchange = typeof handler === "function" ? handler : null;
      else setNativeHandler(this, handler as PermissionStatus["onchange"]);
    },
  });

  onNotice("permission", ({ state }) => {
    statuses.forEach((status, object) => {
      if (status.state === state) return;
      status.state = state;
      queueTask(() => dispatch(object, new Event("change")));
    });
  });
}
