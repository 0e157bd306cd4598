// https://html.spec.whatwg.org/multipage/webstorage.html#the-storageevent-interface
//
// The engine's `StorageEvent` refuses any `storageArea` but its own, so ours is kept beside the event.

import { expose, install } from "../idl";
import { SafeWeakMap, apply, bare, construct, dispatch, getterOf } from "../primordials";

const storageAreas = new SafeWeakMap<object, unknown>();

/** The position of `storageArea` among the arguments of `initStorageEvent`. */
const STORAGE_AREA = 7;

export function fireStorageEvent(storage: Storage, change: StorageEventInit): void {
  const event = new StorageEvent("storage", bare(change));
  storageAreas.set(event, storage);
  dispatch(self, event);
}

export function installStorageEvent(isStorage: (object: unknown) => boolean): void {
  const { prototype } = StorageEvent;
  const nativeStorageArea = getterOf(prototype, "storageArea");
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- it is replaced below
  const nativeInit = prototype.initStorageEvent;

  const handler = bare<ProxyHandler<typeof StorageEvent>>({
    construct(_, args: unknown[], newTarget) {
      const init = args.length > 1 ? args[1] : null;
      let storage: unknown;
      // The engine reads each member from `init` itself, which may be an event whose getters check their receiver.
      const get = (_: object, name: string | symbol) => {
        const value = (init as Record<typeof name, unknown>)[name];
        return name === "storageArea" && isStorage((storage = value)) ? null : value;
      };
      if (typeof init === "object" && init !== null) args[1] = new Proxy(bare({}), bare({ get }));
      const event = construct(StorageEvent, args, newTarget) as StorageEvent;
      storageAreas.set(event, storage);
      return event;
    },
  });
  expose("StorageEvent", new Proxy(StorageEvent, handler));

  install(prototype, {
    get storageArea() {
      const native = nativeStorageArea(this);
      return storageAreas.get(this as object) ?? native;
    },
    // eslint-disable-next-line @typescript-eslint/no-unused-vars -- it gives the method its length
    initStorageEvent(_type: unknown) {
      const storage: unknown = arguments.length > STORAGE_AREA ? arguments[STORAGE_AREA] : null;
      if (isStorage(storage)) arguments[STORAGE_AREA] = null;
      apply(nativeInit, this, arguments);
      storageAreas.set(this as object, storage);
    },
  });
}
