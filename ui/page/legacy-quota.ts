// The quota API that Chrome had before the Storage Standard, which older offline apps still call.

import type { Estimate } from "../wire/storage";
import { ask } from "./channel";
import { exception, install, requireArguments } from "./idl";
import { apply, create, defineProperty } from "./primordials";
import { queueTask } from "./tasks";

const { MAX_SAFE_INTEGER } = Number;
const { trunc } = Math;

const TEMPORARY = 0;
const PERSISTENT = 1;

/** Callbacks are optional, and each is called in a task of its own. */
function callBack(callback: unknown, args: unknown[]): void {
  if (typeof callback === "function") queueTask(() => void apply(callback, undefined, args));
}

function isPersistent(type: unknown, onError: unknown): boolean | null {
  const number = +(type as string);
  if (number === TEMPORARY || number === PERSISTENT) return number === PERSISTENT;
  callBack(onError, [exception("NotSupportedError", "There is no such type of storage.")]);
  return null;
}

function queryUsageAndQuota(type: unknown, onUsage: unknown, onError: unknown): void {
  const persistent = isPersistent(type, onError);
  if (persistent === null) return;
  const answered = ({ usage, quota }: Estimate) => callBack(onUsage, [usage, quota]);
  ask({ queryQuota: { persistent } }, answered, (error) => callBack(onError, [error]));
}

function requestQuota(type: unknown, size: unknown, onGranted: unknown, onError: unknown): void {
  const persistent = isPersistent(type, onError);
  if (persistent === null) return;
  const wanted = trunc(+(size as string));
  const bytes = wanted > MAX_SAFE_INTEGER ? MAX_SAFE_INTEGER : wanted > 0 ? wanted : 0;
  const answered = (granted: number) => callBack(onGranted, [granted]);
  ask({ claimQuota: { persistent, bytes } }, answered, (error) => callBack(onError, [error]));
}

function createObject(tag: string, members: object): object {
  const prototype = {};
  install(prototype, members);
  defineProperty(prototype, Symbol.toStringTag, { value: tag, configurable: true });
  return create(prototype) as object;
}

function createStorageQuota(type: number): object {
  return createObject("DeprecatedStorageQuota", {
    queryUsageAndQuota(onUsage: unknown, onError: unknown = null) {
      requireArguments(arguments.length, 1);
      queryUsageAndQuota(type, onUsage, onError);
    },
    requestQuota(size: unknown, onGranted: unknown = null, onError: unknown = null) {
      requireArguments(arguments.length, 1);
      requestQuota(type, size, onGranted, onError);
    },
  });
}

export function installLegacyQuota(): void {
  const temporary = createStorageQuota(TEMPORARY);
  const persistent = createStorageQuota(PERSISTENT);
  install(Navigator.prototype, {
    get webkitTemporaryStorage() {
      return temporary;
    },
    get webkitPersistentStorage() {
      return persistent;
    },
  });
  const webkitStorageInfo = createObject("DeprecatedStorageInfo", {
    TEMPORARY,
    PERSISTENT,
    queryUsageAndQuota,
    requestQuota,
  });
  // Writable, since shims assign to these.
  install(self, { webkitStorageInfo, TEMPORARY, PERSISTENT });
}
