// Where each handle of the origin private file system points, and the locks on those entries.
//
// A handle's path is kept here, so that an operation can take its lock and still reach the engine in the order in which
// the page called it.

import type { LockPurpose } from "../../wire/page";
import { requireAccess, requireLive } from "../admission";
import { askNow, call } from "../channel";
import { ownNavigator } from "../host";
import { SafeWeakMap, append, each, getterOf, list, uncurry } from "../primordials";
import { DEFAULT_SPACE } from "./names";

/** The engine's names, from its root. */
export type Path = string[];

export interface Location {
  space: number;
  /** `null` below a handle that the page API did not make, such as another frame's. */
  path: Path | null;
}

const ELSEWHERE: Location = { space: DEFAULT_SPACE, path: null };

const locations = new SafeWeakMap<object, Location>();

export const engine = isSecureContext ? takeMethods() : (null as never);

function takeMethods() {
  const storageOf = getterOf(Navigator.prototype, "storage");
  const getDirectory = uncurry(StorageManager.prototype.getDirectory);
  return {
    root: () => getDirectory(storageOf(ownNavigator())),
    resolve: uncurry(FileSystemDirectoryHandle.prototype.resolve),
    nameOf: getterOf(FileSystemHandle.prototype, "name"),
  };
}

/** Throws if the handle's bucket is gone. */
export function locationOf(handle: unknown): Location {
  const location = locations.get(handle as object) ?? ELSEWHERE;
  requireAccess();
  requireLive(location.space);
  return location;
}

export function below(path: Path, name: string): Path {
  const longer = list<string>();
  each(path, (step) => append(longer, step));
  append(longer, name);
  return longer as Path;
}

export function asRoot<T extends object>(handle: T): T {
  locations.set(handle, { space: DEFAULT_SPACE, path: [] });
  return handle;
}

/** Notes that the handle is of an entry in `folder`. */
export function asChild<T extends object>({ space, path }: Location, handle: T): T {
  locations.set(handle, { space, path: path && below(path, engine.nameOf(handle)) });
  return handle;
}

/** Asks the engine, which takes a task or two. So call this only for a handle whose location has no path. */
export async function findPath(handle: unknown): Promise<Path | null> {
  return engine.resolve(await engine.root(), handle as FileSystemHandle);
}

/**
 * Keeps sync access handles from the entry and all that is below it, or throws if one is open there. Returns what ends
 * the lock. That blocks, so a worker that is told of it next finds the entry free.
 */
export function lock(path: Path | null, purpose: LockPurpose): () => void {
  let id = path && askNow<number>({ lock: { path, purpose } });
  return () => {
    if (id) call({ unlock: id });
    id = null;
  };
}
