// The page API. It runs in the page's own world, in every frame, before any of the page's scripts.

import { installBuckets } from "./buckets";
import { attach } from "./channel";
import { installLegacyQuota } from "./legacy-quota";
import { installPermissions } from "./permissions";
import { Handshake } from "./port";
import { dispatch, getterOf, listen, uncurry } from "./primordials";
import { installQuotaExceededError } from "./quota-error";
import { installStorageManager } from "./storage-manager";
import { installStores } from "./stores";
import { installWebStorage } from "./web-storage";

function start(): void {
  installQuotaExceededError();
  installWebStorage();
  installStorageManager();
  installPermissions();
  installStores();
  installBuckets();
  installLegacyQuota();

  const relatedTargetOf = getterOf(MouseEvent.prototype, "relatedTarget");
  const cancel = uncurry(Event.prototype.preventDefault);
  listen(self, Handshake.probe, cancel);
  listen(self, Handshake.offer, (event) => attach(relatedTargetOf(event) as EventTarget));
  dispatch(self, new Event(Handshake.want));
}

// A frame's first, empty document hands its window on to a same-origin successor. The instance that is
// already there carries on, and takes the new document's port.
if (dispatch(self, new Event(Handshake.probe, { cancelable: true }))) start();
