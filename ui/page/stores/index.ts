// The stores whose bytes the engine holds. Their APIs stay the engine's, behind a check of the frame's terms.

import { installCaches } from "./caches";
import { installDatabases } from "./databases";
import { installDirectories } from "./directories";
import { installTransactions } from "./transactions";
import { installRegistrations } from "./registrations";

export function installStores(): void {
  installDatabases();
  installTransactions();
  installRegistrations();
  if (!isSecureContext) return;
  installCaches();
  installDirectories();
}
