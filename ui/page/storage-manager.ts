// https://storage.spec.whatwg.org/#api. The object is the engine's; the answers are Rust's.

import type { Request } from "../wire/page";
import { ask } from "./channel";
import { estimate } from "./estimate";
import { illegalInvocation, install } from "./idl";
import { Promise, getterOf } from "./primordials";

export function installStorageManager(): void {
  // An insecure context has none.
  if (!("StorageManager" in self)) return;

  const storageOf = getterOf(Navigator.prototype, "storage");
  const { navigator } = self;
  const request = (manager: unknown, request: Request) =>
    new Promise((resolve, reject) => {
      if (manager !== storageOf(navigator)) illegalInvocation();
      if (request === "estimate") estimate(resolve, reject);
      else ask(request, resolve, reject);
    });

  install(StorageManager.prototype, {
    persisted() {
      return request(this, "persisted");
    },
    persist() {
      return request(this, "persist");
    },
    estimate() {
      return request(this, "estimate");
    },
  });
}
