// https://storage.spec.whatwg.org/#api. The object is the engine's; the answers are Rust's.

import type { Request } from "../wire/page";
import type { Estimate } from "../wire/storage";
import { ask } from "./channel";
import { illegalInvocation, install } from "./idl";
import { Promise, getterOf } from "./primordials";
import { withNewRegistrations } from "./stores/workers";

export function installStorageManager(): void {
  // An insecure context has none.
  if (!("StorageManager" in self)) return;

  const storageOf = getterOf(Navigator.prototype, "storage");
  const { navigator } = self;
  const request = (manager: unknown, request: Request) =>
    new Promise((resolve, reject) => {
      if (manager !== storageOf(navigator)) illegalInvocation();
      ask(request, resolve, reject);
    });

  install(StorageManager.prototype, {
    persisted() {
      return request(this, "persisted");
    },
    persist() {
      return request(this, "persist");
    },
    async estimate() {
      return withNewRegistrations((await request(this, "estimate")) as Estimate);
    },
  });
}
