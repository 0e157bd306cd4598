// `navigator.permissions.query({ name: "persistent-storage" })`. Other names go to the engine.

import type { PermissionState } from "../wire/storage";
import { ask, keepListening, onNotice } from "./channel";
import { illegalInvocation, install } from "./idl";
import {
  SafeMap,
  apply,
  construct,
  defineProperty,
  dispatch,
  each,
  getterOf,
  listen,
  setterOf,
} from "./primordials";
import { queueTask } from "./tasks";

const NAME = "persistent-storage";

const always = () => true;

interface Status {
  state: PermissionState;
  onchange: unknown;
}

function standIn(): typeof PermissionStatus {
  const Interface = class PermissionStatus extends EventTarget {};
  each(["name", "state", "onchange"], (name) =>
    defineProperty(Interface.prototype, name, {
      get: illegalInvocation,
      set: illegalInvocation,
      configurable: true,
    }),
  );
  defineProperty(Interface.prototype, Symbol.toStringTag, { value: "PermissionStatus", configurable: true });
  return Interface as never;
}

export function installPermissions(): void {
  if (typeof Permissions === "undefined") return;

  const statuses = new SafeMap<unknown, Status>();
  // The engine does not expose this interface in shared and service workers.
  const Interface = typeof PermissionStatus === "undefined" ? standIn() : PermissionStatus;

  function createStatus(state: PermissionState): EventTarget {
    const object = construct<[], EventTarget>(EventTarget, [], Interface);
    const status: Status = { state, onchange: null };
    statuses.set(object, status);
    keepListening(always);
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

  const nativeName = getterOf(Interface.prototype, "name");
  const nativeState = getterOf(Interface.prototype, "state");
  const nativeHandler = getterOf(Interface.prototype, "onchange");
  const setNativeHandler = setterOf(Interface.prototype, "onchange");
  install(Interface.prototype, {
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
