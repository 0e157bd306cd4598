// Runs in every worker before its own script. The worker gets the page API at its first use.

import { addCommonTriggers } from "./triggers";

addCommonTriggers();
