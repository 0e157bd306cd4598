// Runs in every window before any of the page's scripts. A top-level window gets the page API at once, and a frame at
// its first use.

import type { BridgeHost, Entries } from "./host";
import { addCommonTriggers, addTriggers, api, load } from "./triggers";

declare const HOST: BridgeHost;
declare const IS_TOP: boolean;
declare const EXPORTS: { entries: Entries };

const { apply } = Reflect;
const { addEventListener, self } = globalThis;

/** The extension sees frames come and go, but not a page that enters or leaves the back-forward cache. */
function watchCache(): void {
  let isAway = false;
  const onHide = (event: Event) => {
    if (event.isTrusted) isAway = HOST.unload() ?? false;
  };
  // A page that comes back sees `visibilitychange` before `pageshow`, and may use storage in both.
  const onShow = (event: Event) => {
    const isShown = event.type === "pageshow" || document.visibilityState === "visible";
    if (isAway && isShown && event.isTrusted) isAway = !HOST.resume(entries);
  };
  const listen = () => {
    apply(addEventListener, self, ["pagehide", onHide, true]);
    apply(addEventListener, self, ["pageshow", onShow, true]);
    apply(addEventListener, self, ["visibilitychange", onShow, true]);
  };
  // `document.open()` erases the window's listeners. It also empties the document, which this observer sees.
  const observer = new MutationObserver(listen);
  (watchDocument = () => {
    isAway = false;
    listen();
    observer.observe(document, { childList: true });
  })();
}

let watchDocument: (() => void) | undefined;

const entries: Entries = {
  reopen() {
    api?.reopen();
    watchDocument?.();
  },
  receive: (notice) => api?.receive(notice),
  hear: (isSession, key, oldValue, newValue, url) => load()?.hear(isSession, key, oldValue, newValue, url),
  endTurn: () => api?.endTurn(),
  findArea(object, isSession) {
    // The extension has checked who may script `self`, but `self` follows the frame to a later document.
    if (self.document === document) return (object === self ? load() : api)?.findArea(object, isSession);
  },
};
EXPORTS.entries = entries;

if (IS_TOP) {
  watchCache();
  load();
} else {
  addCommonTriggers();
  addTriggers(self, ["localStorage", "sessionStorage"], true, true);
  addTriggers(self, ["webkitStorageInfo", "TEMPORARY", "PERSISTENT"], true, false);
  addTriggers(Navigator.prototype, ["webkitTemporaryStorage", "webkitPersistentStorage"], true, true);
}
