// https://storage.spec.whatwg.org/#api. The object is the engine's; the answers are Rust's.

import type { Request } from "../wire/page";
import { ask } from "./channel";
import { illegalInvocation, install } from "./idl";
import { tagOf } from "./primordials";
import { withNewRegistrations } from "./stores/registrations";

function request(
  manager: unknown,
  what: Request,
  finish: (response: never) => unknown = (response) => response,
) {
  return new Promise((resolve, reject) => {
    // `manager` may be another frame's, so `instanceof` would not do.
    if (tagOf(manager) !== "[object StorageManager]") illegalInvocation();
    ask(what, (response: never) => resolve(finish(response)), reject);
  });
}

export function installStorageManager(): void {
  if (!isSecureContext) return;
  install(StorageManager.prototype, {
    persisted() {
      return request(this, "persisted");
    },
    estimate() {
      return request(this, "estimate", withNewRegistrations);
    },
  });
  if (IS_WORKER) return;
  install(StorageManager.prototype, {
    persist() {
      return request(this, "persist");
    },
  });
}
