// Loads the page API when a script first touches one of the properties that lead there. Installing it takes longer than
// the engine takes to make a frame or a worker, and most never use storage. Only the globals are set aside until then,
// since pages do name things of their own `Map` or `Request`.

import { captured, capturedInWorkers, wrapped } from "./globals.json";
import type { BridgeHost, PageApi } from "./host";

declare const HOST: BridgeHost;
declare const WorkerGlobalScope: { prototype: object };
declare const WorkerNavigator: { prototype: object };

const { apply, defineProperty, deleteProperty, getOwnPropertyDescriptor, setPrototypeOf } = Reflect;
const { isSecureContext, self } = globalThis;

/** The object that has the global's attributes. */
const scope = IS_WORKER ? WorkerGlobalScope.prototype : self;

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
const getNavigator = describe(scope, "navigator")?.get as () => Navigator;
const ownNavigator = () => apply(getNavigator, self, []);

const globals: Record<string, unknown> = { __proto__: null, ownNavigator };
// Touching an interface has the engine build it. Building all the wrapped ones would add a third to a worker's start, so
// a worker sets aside only those whose names a script may well use for something else.
captured
  .concat(IS_WORKER ? capturedInWorkers : wrapped)
  .forEach((name) => (globals[name] = self[name as never]));
const { prototype: navigatorPrototype } = (globals.Navigator = IS_WORKER ? WorkerNavigator : Navigator);

let triggers: Trigger | null = null;
export let api: PageApi | undefined;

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
export function load(): PageApi | undefined {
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
export function addTriggers(owner: object, names: string[], isAdded: boolean, isAttribute: boolean): void {
  names.forEach((name) => {
    const real = isAdded ? undefined : describe(owner, name);
    if (!isAdded && !real) return;
    function get(this: unknown): unknown {
      // Fetch the terms now, since a frame that has been removed cannot ask for them.
      if (load() && !IS_WORKER) api?.fetchTerms();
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

/** For the APIs that windows and workers both have. */
export function addCommonTriggers(): void {
  addTriggers(scope, ["indexedDB", "caches"], false, true);
  if (!IS_WORKER) addTriggers(self, wrapped, false, false);
  addTriggers(self, ["QuotaExceededError"], true, false);
  addTriggers(navigatorPrototype, ["storage", "permissions", "serviceWorker"], false, true);
  if (isSecureContext) {
    addTriggers(self, ["StorageBucket", "StorageBucketManager"], true, false);
    addTriggers(navigatorPrototype, ["storageBuckets"], true, true);
  }
}
