// The part of the page API that windows and workers both have.

import { installBuckets } from "./buckets";
import { installPermissions } from "./permissions";
import { installQuotaExceededError } from "./quota-error";
import { installStorageManager } from "./storage-manager";
import { installStores } from "./stores";

export function installCommonApi(): void {
  installQuotaExceededError();
  installStorageManager();
  installPermissions();
  installStores();
  installBuckets();
}
