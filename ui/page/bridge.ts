// Runs in every window before any of the page's scripts, and loads the page API.
//
// A top-level window gets the API at once. Installing it takes longer than the engine takes to make a frame, and most
// frames never use storage. So a frame gets it when a script first touches one of the properties that lead there. Only
// the window's globals are set aside until then, since pages do name things of their own `Map` or `Request`.

import { captured, wrapped } from "./globals.json";
import type { BridgeHost, Entries, PageApi } from "./host";

declare const HOST: BridgeHost;
declare const IS_TOP: boolean;
declare const EXPORTS: { entries: Entries };

const { apply, defineProperty, deleteProperty, getOwnPropertyDescriptor, setPrototypeOf } = Reflect;
const { addEventListener, isSecureContext, self } = globalThis;

/** A property that loads the page API. */
interface Trigger {
  owner: object;
  name: string;
  get: () => unknown;
  /** The property's descriptor without the trigger: the engine's at first, and the page API's once that has loaded. */
  real: PropertyDescriptor | undefined;
  next: Trigger | null;
}

/** The getter is kept, and not its value: a document that takes over the window has a new `navigator`. */
const getNavigator = describe(self, "navigator")?.get as () => Navigator;
const ownNavigator = () => apply(getNavigator, self, []);

const globals: Record<string, unknown> = { __proto__: null, ownNavigator };
captured.concat(wrapped).forEach((name) => (globals[name] = self[name as never]));

let triggers: Trigger | null = null;
let api: PageApi | undefined;

function describe(owner: object, name: string): PropertyDescriptor | undefined {
  const descriptor = getOwnPropertyDescriptor(owner, name);
  if (descriptor) setPrototypeOf(descriptor, null);
  return descriptor;
}

function put({ owner, name }: Trigger, descriptor: PropertyDescriptor | undefined): void {
  if (descriptor) defineProperty(owner, name, descriptor);
  else deleteProperty(owner, name);
}

/**
 * Loads the page API, with the engine's properties put back for it to wrap. A property that the page has defined or
 * deleted is then restored as the page left it.
 */
function load(): PageApi | undefined {
  const trigger = triggers;
  if (!trigger) return (api ??= HOST.load(globals));
  triggers = trigger.next;
  const found = describe(trigger.owner, trigger.name);
  if (trigger.real) put(trigger, trigger.real);
  load();
  trigger.real = describe(trigger.owner, trigger.name);
  if (trigger.real?.get === trigger.get) trigger.real = undefined;
  if (found?.get !== trigger.get) put(trigger, found);
  return api;
}

/**
 * `isAdded` is for names that are the page API's alone, and `isAttribute` for read-only attributes rather than
 * interfaces.
 */
function addTriggers(owner: object, names: string[], isAdded: boolean, isAttribute: boolean): void {
  names.forEach((name) => {
    const real = isAdded ? undefined : describe(owner, name);
    if (!isAdded && !real) return;
    function get(this: unknown): unknown {
      // Fetch the terms now, since a frame that has been removed cannot ask for them.
      load()?.fetchTerms();
      return trigger.real?.get ? apply(trigger.real.get, this, []) : trigger.real?.value;
    }
    const set = (value: unknown) => (
      load(),
      defineProperty(owner, name, { __proto__: null, value } as object)
    );
    const trigger: Trigger = (triggers = { owner, name, get, real, next: triggers });
    defineProperty(owner, name, {
      get,
      set: isAttribute ? undefined : set,
      enumerable: isAttribute,
      configurable: true,
    });
  });
}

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
  addTriggers(self, ["localStorage", "sessionStorage"], true, true);
  addTriggers(self, ["indexedDB", "caches"], false, true);
  addTriggers(self, wrapped, false, false);
  addTriggers(self, ["QuotaExceededError", "webkitStorageInfo", "TEMPORARY", "PERSISTENT"], true, false);
  addTriggers(Navigator.prototype, ["storage", "permissions", "serviceWorker"], false, true);
  addTriggers(Navigator.prototype, ["webkitTemporaryStorage", "webkitPersistentStorage"], true, true);
  if (isSecureContext) {
    addTriggers(self, ["StorageBucket", "StorageBucketManager"], true, false);
    addTriggers(Navigator.prototype, ["storageBuckets"], true, true);
  }
}
