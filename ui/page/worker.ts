// The page API in a worker.

import { installCommonApi } from "./common";
import { installSyncAccess } from "./stores/sync-access";

declare const EXPORTS: { entries: object };

installCommonApi();
installSyncAccess();

EXPORTS.entries = {};
