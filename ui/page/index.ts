// The page API. It runs in the page's own world; `bridge.ts` says when.

import { installBuckets } from "./buckets";
import { fetchTerms, receive, reopen } from "./channel";
import type { PageApi } from "./host";
import { installLegacyQuota } from "./legacy-quota";
import { installPermissions } from "./permissions";
import { installQuotaExceededError } from "./quota-error";
import { installStorageManager } from "./storage-manager";
import { installStores } from "./stores";
import { endTurn, findArea, forgetAreas, hear, installWebStorage } from "./web-storage";

declare const EXPORTS: { entries: PageApi };

installQuotaExceededError();
installWebStorage();
installStorageManager();
installPermissions();
installStores();
installBuckets();
installLegacyQuota();

EXPORTS.entries = { receive, hear, endTurn, findArea, fetchTerms, reopen: () => (reopen(), forgetAreas()) };
