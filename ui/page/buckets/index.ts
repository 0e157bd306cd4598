// https://wicg.github.io/storage-buckets/. Rust holds the records; a handle names its bucket by its space.

import type { BucketRequest } from "../../wire/page";
import type { BucketOptions, Durability } from "../../wire/storage";
import { ask, call, fetchTerms, frame } from "../channel";
import { defineInterface, illegalInvocation, install, requireArguments, toDomString } from "../idl";
import { SafeWeakMap, bare, create, getterOf } from "../primordials";
import { createFactory } from "../stores/databases";
import { directoryOf } from "../stores/directories";
import { createCacheStorage } from "./caches";

const { MAX_SAFE_INTEGER, isFinite } = Number;
const { trunc } = Math;

interface Handle {
  name: string;
  space: number;
  durability: Durability;
  indexedDB?: IDBFactory;
  caches?: CacheStorage;
}

const handles = new SafeWeakMap<object, Handle>();
const handleOf = (bucket: unknown) => handles.get(bucket as object) ?? illegalInvocation();

function toTime(value: unknown): number {
  const time = +(value as string);
  if (!isFinite(time)) throw new TypeError("A bucket's expiry must be a finite number.");
  return time < 0 ? 0 : time > MAX_SAFE_INTEGER ? MAX_SAFE_INTEGER : trunc(time);
}

function toOptions(value: unknown): BucketOptions {
  if (value !== undefined && typeof value !== "object" && typeof value !== "function") {
    throw new TypeError("The options must be an object.");
  }
  const { durability, expires, persisted, quota } = (value ?? bare({})) as Record<
    keyof BucketOptions,
    unknown
  >;
  const mode = durability === undefined ? null : toDomString(durability);
  if (mode !== null && mode !== "strict" && mode !== "relaxed")
    throw new TypeError(`"${mode}" is not a durability.`);
  const bytes = quota === undefined ? null : trunc(+(quota as string));
  if (bytes !== null && !(bytes >= 1 && bytes <= MAX_SAFE_INTEGER)) {
    throw new TypeError("A bucket's quota must be from 1 to Number.MAX_SAFE_INTEGER.");
  }
  return {
    persisted: !!persisted,
    quota: bytes,
    expires: expires === undefined ? null : toTime(expires),
    durability: mode,
  };
}

function askBucket(bucket: unknown, request: () => BucketRequest, isVoid = false) {
  return new Promise((resolve, reject) => {
    ask(
      { bucket: { space: handleOf(bucket).space, request: request() } },
      isVoid ? () => resolve(undefined) : resolve,
      reject,
    );
  });
}

export function installBuckets(): void {
  if (!isSecureContext) return;

  const bucketPrototype = defineInterface("StorageBucket", {
    get name() {
      return handleOf(this).name;
    },
    persisted() {
      return askBucket(this, () => "persisted");
    },
    estimate() {
      return askBucket(this, () => "estimate");
    },
    durability() {
      return askBucket(this, () => "durability");
    },
    setExpires(expires: unknown) {
      return askBucket(this, () => ({ setExpires: toTime(expires) }), true);
    },
    expires() {
      return askBucket(this, () => "expires");
    },
    get indexedDB() {
      const handle = handleOf(this);
      return (handle.indexedDB ??= createFactory(handle.space, handle.durability));
    },
    get caches() {
      const handle = handleOf(this);
      return (handle.caches ??= createCacheStorage(handle.space));
    },
    getDirectory() {
      return new Promise((resolve) => resolve(directoryOf(handleOf(this).space)));
    },
  });

  if (!IS_WORKER) {
    install(bucketPrototype, {
      persist() {
        return askBucket(this, () => "persist");
      },
    });
  }

  const onManager = (
    object: unknown,
    given: number,
    needed: number,
    start: Parameters<typeof operation>[0],
  ) =>
    operation((resolve, reject) => {
      if (object !== manager) illegalInvocation();
      requireArguments(given, needed);
      start(resolve, reject);
    });
  const managerPrototype = defineInterface("StorageBucketManager", {
    open(given: unknown) {
      return onManager(this, arguments.length, 1, (resolve, reject) => {
        const name = toDomString(given);
        const options = toOptions(arguments.length > 1 ? arguments[1] : undefined);
        const opened = ({ space, durability }: Omit<Handle, "name">) => {
          const bucket = create(bucketPrototype) as object;
          handles.set(bucket, bare({ name, space, durability }));
          resolve(bucket);
        };
        fetchTerms();
        if (frame.terms?.ask) call("consent");
        ask({ openBucket: { name, options } }, opened, reject);
      });
    },
    keys() {
      return onManager(this, 0, 0, (resolve, reject) => ask("bucketNames", resolve, reject));
    },
    delete(name: unknown) {
      return onManager(this, arguments.length, 1, (resolve, reject) => {
        ask({ deleteBucket: { name: toDomString(name) } }, () => resolve(undefined), reject);
      });
    },
  });
  const manager = create(managerPrototype) as object;

  const requireNavigator = getterOf(Navigator.prototype, "storage");
  install(Navigator.prototype, {
    get storageBuckets() {
      requireNavigator(this);
      return manager;
    },
  });
}

function operation(start: (resolve: (value: unknown) => void, reject: (error: Error) => void) => void) {
  return new Promise(start);
}
