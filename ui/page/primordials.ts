// The page API shares a world with the page, which may replace any built-in. So after start-up it uses only the globals
// of `globals.json`, which `bridge.ts` has set aside, and the functions that are taken here and in each module's first
// lines. No method is looked up on a built-in prototype, and nothing is iterated with `for…of` or spread.

export const { apply, construct, defineProperty, deleteProperty, get, getOwnPropertyDescriptor } = Reflect;
export const { getPrototypeOf, has, ownKeys, set, setPrototypeOf } = Reflect;
export const { create, hasOwn, keys: keysOf } = Object;
export const { parse, stringify } = JSON;

type Method = (...args: never[]) => unknown;

/** Turns `object.method(...args)` into `method(object, ...args)`. */
export const uncurry = Function.prototype.bind.bind(Function.prototype.call) as <F extends Method>(
  method: F,
) => (object: unknown, ...args: Parameters<F>) => ReturnType<F>;

export function getterOf<T extends object, K extends keyof T>(
  prototype: T,
  name: K,
): (object: unknown) => T[K] {
  return uncurry(getOwnPropertyDescriptor(prototype, name)?.get as () => T[K]);
}

export function setterOf<T extends object, K extends keyof T>(
  prototype: T,
  name: K,
): (object: unknown, value: T[K]) => void {
  return uncurry(getOwnPropertyDescriptor(prototype, name)?.set as (value: T[K]) => void);
}

/** The object that has the member, among `object` and its prototypes. */
export function ownerOf<T extends object>(object: T, name: keyof T): T {
  return hasOwn(object, name) ? object : ownerOf(getPrototypeOf(object) as T, name);
}

export const tagOf = uncurry(Object.prototype.toString);
export const listen = uncurry(EventTarget.prototype.addEventListener);
export const dispatch = uncurry(EventTarget.prototype.dispatchEvent);

/** An object that inherits nothing, for dictionaries and descriptors whose missing members must stay missing. */
export function bare<T extends object>(object: T): T {
  setPrototypeOf(object, null);
  return object;
}

/** An array without methods, and out of reach of index accessors on `Array.prototype`. */
export interface List<T> {
  length: number;
  [index: number]: T;
}

export function list<T>(items: T[] = []): List<T> {
  return bare(items);
}

export function append<T>(items: List<T>, item: T): void {
  items[items.length] = item;
}

export function each<T>(items: ArrayLike<T>, visit: (item: T, index: number) => void): void {
  for (let index = 0; index < items.length; index++) visit(items[index] as T, index);
}

/** `Promise.all()`, of what `start` gives for each item. */
export function allOf<T, R>(items: ArrayLike<T>, start: (item: T) => Promise<R>): Promise<List<R>> {
  return new Promise((resolve, reject) => {
    const results = list<R>();
    let left = items.length;
    const finish = async (item: T, index: number) => {
      try {
        results[index] = await start(item);
        if (--left === 0) resolve(results);
      } catch (error) {
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- it passes on what was thrown
        reject(error);
      }
    };
    each(items, (item, index) => void finish(item, index));
    if (items.length === 0) resolve(results);
  });
}

/** Gives a subclass its own copy of every member that it inherits. */
function detach(subclass: { prototype: object }, base: { prototype: object }): void {
  each(ownKeys(base.prototype), (name) => {
    const descriptor = getOwnPropertyDescriptor(base.prototype, name);
    if (descriptor && name !== "constructor") defineProperty(subclass.prototype, name, descriptor);
  });
  setPrototypeOf(subclass.prototype, null);
}

/* eslint-disable @typescript-eslint/no-useless-constructor -- the default one spreads its arguments */

export class SafeMap<K, V> extends Map<K, V> {
  constructor() {
    super();
  }
}
detach(SafeMap, Map);

export class SafeWeakMap<K extends object, V> extends WeakMap<K, V> {
  constructor() {
    super();
  }
}
detach(SafeWeakMap, WeakMap);
