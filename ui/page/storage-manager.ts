// https://storage.spec.whatwg.org/#api. The object is the engine's; the answers are Rust's.

import { ask } from "./channel";
import { estimate } from "./estimate";
import { illegalInvocation, install } from "./idl";
import { Promise, getterOf } from "./primordials";

export function installStorageManager(): void {
  // An insecure context has none.
  if (!("StorageManager" in self)) return;

  const storageOf = getterOf(Navigator.prototype, "storage");
  const { navigator } = self;
  const request = (manager: unknown, start: typeof estimate) =>
    new Promise((resolve, reject) => {
      if (manager !== storageOf(navigator)) illegalInvocation();
      start(resolve, reject);
    });

  install(StorageManager.prototype, {
    persisted() {
      return request(this, (resolve, reject) => ask("persisted", resolve, reject));
    },
    persist() {
      return request(this, (resolve, reject) => ask("persist", resolve, reject));
    },
    estimate() {
      return request(this, estimate);
    },
  });
}
