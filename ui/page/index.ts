// The page API in a window. It runs in the page's own world; `bridge.ts` says when.

import { fetchTerms, receive, reopen } from "./channel";
import { installCommonApi } from "./common";
import type { PageApi } from "./host";
import { installLegacyQuota } from "./legacy-quota";
import { installOwnWorkers } from "./own-workers";
import { endTurn, findArea, forgetAreas, hear, installWebStorage } from "./web-storage";

declare const EXPORTS: { entries: PageApi };

installCommonApi();
installWebStorage();
installOwnWorkers();
installLegacyQuota();

EXPORTS.entries = { receive, hear, endTurn, findArea, fetchTerms, reopen: () => (reopen(), forgetAreas()) };
