// https://html.spec.whatwg.org/multipage/webstorage.html#the-storage-interface
//
// The engine's `Storage` and its prototype stay, with our members on them.

import { install, requireArguments, toDomString } from "../idl";
import {
  append,
  bare,
  create,
  defineProperty,
  deleteProperty,
  each,
  get,
  getOwnPropertyDescriptor,
  has,
  hasOwn,
  list,
  ownKeys,
  set,
} from "../primordials";
import type { Area } from "./area";

const prototype = Storage.prototype;

export function installStorageMembers(areaOf: (object: unknown) => Area): void {
  install(prototype, {
    get length() {
      return areaOf(this).length;
    },
    key(index: number) {
      const area = areaOf(this);
      requireArguments(arguments.length, 1);
      return area.key(index >>> 0);
    },
    getItem(key: unknown) {
      const area = areaOf(this);
      requireArguments(arguments.length, 1);
      return area.getItem(toDomString(key));
    },
    setItem(key: unknown, value: unknown) {
      const area = areaOf(this);
      requireArguments(arguments.length, 2);
      area.setItem(toDomString(key), toDomString(value));
    },
    removeItem(key: unknown) {
      const area = areaOf(this);
      requireArguments(arguments.length, 1);
      area.removeItem(toDomString(key));
    },
    clear() {
      areaOf(this).clear();
    },
  });
}

/**
 * A [legacy platform object](https://webidl.spec.whatwg.org/#js-legacy-platform-objects) whose named properties are the
 * items.
 */
export function createStorage(area: Area): Storage {
  // The target holds the properties whose keys are symbols.
  const target = create(prototype) as Storage;

  /** The engine copies a descriptor, so one serves for all items. */
  const item = bare({ value: "", writable: true, enumerable: true, configurable: true });

  /** An item is a property unless the prototype chain has one of that name. */
  const visible = (name: string | symbol) =>
    typeof name === "symbol" || name in target ? null : area.getItem(name);

  const storage: Storage = new Proxy(
    target,
    bare<ProxyHandler<Storage>>({
      get: (_, name, receiver): unknown =>
        name in target || typeof name === "symbol"
          ? get(target, name, receiver)
          : (area.getItem(name) ?? undefined),
      has: (_, name) => has(target, name) || visible(name) !== null,
      set(_, name, value, receiver) {
        if (typeof name === "symbol" || receiver !== storage) return set(target, name, value, receiver);
        area.setItem(name, toDomString(value));
        return true;
      },
      defineProperty(_, name, descriptor) {
        if (typeof name === "symbol") return defineProperty(target, name, bare(descriptor));
        if (!hasOwn(descriptor, "value") && !hasOwn(descriptor, "writable")) return false;
        area.setItem(name, toDomString(bare(descriptor).value));
        return true;
      },
      deleteProperty(_, name) {
        if (visible(name) === null) return deleteProperty(target, name);
        area.removeItem(name as string);
        return true;
      },
      getOwnPropertyDescriptor(_, name) {
        const value = visible(name);
        if (value !== null) return ((item.value = value), item);
        const descriptor = getOwnPropertyDescriptor(target, name);
        return descriptor && bare(descriptor);
      },
      ownKeys() {
        const names = list<string | symbol>();
        for (let index = 0, key; (key = area.key(index)) !== null; index++)
          if (!(key in target)) append(names, key);
        each(ownKeys(target), (symbol) => append(names, symbol));
        return names;
      },
      preventExtensions: () => false,
    }),
  );
  return storage;
}
