// What Web IDL does for a native interface: property attributes, argument checks and conversions.

import { apply, bare, defineProperty, each, getOwnPropertyDescriptor, ownKeys } from "./primordials";

/**
 * Puts the methods and accessors of an object literal on `target`. A literal gives them the attributes and names of IDL
 * members, and they cannot be called with `new`.
 */
export function install(target: object, members: object & ThisType<unknown>): void {
  each(ownKeys(members), (name) => {
    const descriptor = getOwnPropertyDescriptor(members, name);
    if (descriptor) defineProperty(target, name, bare(descriptor));
  });
}

/** Makes `constructor` a global interface object. */
export function expose(name: string, constructor: { prototype: object }): void {
  defineProperty(constructor, "name", { value: name });
  defineProperty(constructor.prototype, Symbol.toStringTag, { value: name, configurable: true });
  defineProperty(constructor.prototype, "constructor", {
    value: constructor,
    writable: true,
    configurable: true,
  });
  defineProperty(self, name, { value: constructor, writable: true, configurable: true });
}

export function illegalInvocation(): never {
  throw new TypeError("Illegal invocation");
}

export function requireArguments(given: number, needed: number): void {
  if (given < needed) throw new TypeError("Not enough arguments");
}

/** Throws on a symbol, which `String()` would accept. */
export function toDomString(value: unknown): string {
  // eslint-disable-next-line @typescript-eslint/restrict-template-expressions -- this is the conversion
  return typeof value === "string" ? value : `${value}`;
}

export function exception(name: string, message: string): Error {
  return name === "TypeError" ? new TypeError(message) : withStack(new DOMException(message, name));
}

const { captureStackTrace } = Error as unknown as { captureStackTrace: (error: object) => void };

/** The engine gives a stack to the exceptions that it throws itself, but not to a constructed `DOMException`. */
export function withStack<T extends DOMException>(error: T): T {
  captureStackTrace(error);
  return error;
}

/** Defines a global interface that has no constructor, and returns its prototype. */
export function defineInterface(name: string, members: object & ThisType<unknown>): object {
  function Interface(): never {
    throw new TypeError("Illegal constructor");
  }
  const prototype = Interface.prototype as object;
  defineProperty(Interface, "prototype", { writable: false });
  install(prototype, members);
  expose(name, Interface);
  return prototype;
}

type Native = (...args: unknown[]) => unknown;

/** Puts `wrapper` in front of one of the engine's methods. The method keeps its name and length, and looks native. */
export function wrapMethod(
  prototype: object,
  name: string,
  wrapper: (native: Native, object: unknown, args: unknown[]) => unknown,
) {
  const native = getOwnPropertyDescriptor(prototype, name)?.value as Native | undefined;
  if (native) defineProperty(prototype, name, { value: new Proxy(native, bare({ apply: wrapper })) });
}

export function wrapGetter<T extends object, K extends keyof T>(
  prototype: T,
  name: K,
  change: (value: T[K], object: T) => unknown,
) {
  const native = getOwnPropertyDescriptor(prototype, name)?.get as () => T[K];
  const handler = bare<ProxyHandler<() => unknown>>({
    apply: (_, object: T) => change(apply(native, object, []), object),
  });
  defineProperty(prototype, name, { get: new Proxy(native, handler) });
}
