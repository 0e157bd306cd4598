// The origin private file system. A named bucket is a folder in the engine's root, which no listing shows.

import { hasRoom, refusal, requireAccess, requireConsent, requireLive } from "../admission";
import { toDomString, wrapGetter, wrapMethod } from "../idl";
import {
  SafeWeakMap,
  apply,
  bare,
  defineProperty,
  each,
  getPrototypeOf,
  getterOf,
  uncurry,
} from "../primordials";
import { asChild, asRoot, below, engine, findPath, locationOf, lock } from "./entries";
import { throughEngine } from "./errors";
import { installFileTimes } from "./file-times";
import { DEFAULT_SPACE, decodeName, encodeName } from "./names";
import { admitWrites, installWritables } from "./writables";

/** The same as `FILE_OVERHEAD` and `FOLDER_OVERHEAD` in `src-tauri/manager/src/files/sizes.rs`. */
const NEW_FILE_BYTES = 128;
const NEW_FOLDER_BYTES = 4096;

const { isArray } = Array;

/** What `keys()`, `values()` and `entries()` give. */
type Listed = string | FileSystemHandle | [string, FileSystemHandle];

let openRoot: (space: number) => Promise<FileSystemDirectoryHandle>;

/** The root of a named bucket. */
export function directoryOf(space: number): Promise<FileSystemDirectoryHandle> {
  return openRoot(space);
}

function encodeArgument(args: unknown[], position: number): void {
  if (args.length > position) args[position] = encodeName(DEFAULT_SPACE, toDomString(args[position]));
}

export function installDirectories(): void {
  const { prototype } = FileSystemDirectoryHandle;
  const getDirectoryHandle = uncurry(prototype.getDirectoryHandle);

  openRoot = async (space) => {
    requireConsent();
    requireLive(space);
    const root = await getDirectoryHandle(await engine.root(), encodeName(space, ""), bare({ create: true }));
    return asChild({ space, path: [] }, root);
  };
  wrapMethod(StorageManager.prototype, "getDirectory", (native, manager, args) =>
    throughEngine(async () => (requireAccess(), asRoot((await apply(native, manager, args)) as object))),
  );
  wrapGetter(FileSystemHandle.prototype, "name", (name) => decodeName(name).name);

  each(["getFileHandle", "getDirectoryHandle"], (method) => {
    const bytes = method === "getFileHandle" ? NEW_FILE_BYTES : NEW_FOLDER_BYTES;
    wrapMethod(prototype, method, (native, directory, args) =>
      throughEngine(async () => {
        const folder = locationOf(directory);
        const { space } = folder;
        encodeArgument(args, 0);
        const get = async (given: unknown[]) =>
          asChild(folder, (await apply(native, directory, given)) as object);
        const creates = args.length > 1 && (args[1] as FileSystemGetFileOptions | null | undefined)?.create;
        if (!creates || (requireConsent(), hasRoom(space, bytes))) return get(args);
        try {
          return await get([args[0]]);
        } catch (error) {
          throw (error as Error).name === "NotFoundError" ? refusal(space, bytes) : error;
        }
      }),
    );
  });
  wrapMethod(prototype, "removeEntry", (native, directory, args) =>
    throughEngine(async () => {
      encodeArgument(args, 0);
      const folder = locationOf(directory).path ?? (await findPath(directory));
      const unlock = lock(folder && args.length > 0 ? below(folder, args[0] as string) : null, "removal");
      try {
        await apply(native, directory, args);
      } finally {
        unlock();
      }
    }),
  );
  wrapMethod(FileSystemHandle.prototype, "move", (native, handle, args) =>
    throughEngine(async () => {
      if (args.length < 2) return apply(native, handle, args);
      encodeArgument(args, 1);
      const destination = locationOf(args[0]);
      const folder = destination.path ?? (await findPath(args[0]));
      const unlockOld = lock(locationOf(handle).path ?? (await findPath(handle)), "move");
      let unlockNew;
      try {
        unlockNew = lock(folder && below(folder, args[1] as string), "move");
        await apply(native, handle, args);
        asChild(destination, handle as object);
      } finally {
        unlockOld();
        unlockNew?.();
      }
    }),
  );
  wrapMethod(prototype, "resolve", async (native, directory, args) => {
    const path = (await apply(native, directory, args)) as string[] | null;
    let isVisible = path !== null;
    each(path ?? [], (step, at) => {
      const { space, name } = decodeName(step);
      isVisible &&= space === DEFAULT_SPACE;
      if (path) path[at] = name;
    });
    return isVisible ? path : null;
  });

  const list = (native: () => unknown, directory: unknown, args: unknown[]) =>
    watchListing(apply(native, directory, args) as object, directory);
  each(["keys", "values", "entries"], (method) => wrapMethod(prototype, method, list));
  defineProperty(prototype, Symbol.asyncIterator, { value: prototype.entries });

  /** The folder that each of the engine's iterators lists. */
  const listings = new SafeWeakMap<object, unknown>();
  let isNextWrapped = false;

  /** The iterators' prototype has no name, so it is reached through the first of them. */
  function watchListing(iterator: object, directory: unknown): object {
    listings.set(iterator, directory);
    if (!isNextWrapped) wrapMethod(getPrototypeOf(iterator) as object, "next", nextVisible);
    isNextWrapped = true;
    return iterator;
  }

  async function nextVisible(native: () => unknown, iterator: unknown): Promise<unknown> {
    const folder = locationOf(listings.get(iterator as object));
    for (;;) {
      const next = (await apply(native, iterator, [])) as IteratorResult<Listed, undefined>;
      if (next.done) return next;
      const { value } = next;
      const handle = typeof value === "string" ? null : isArray(value) ? value[1] : value;
      const decoded = decodeName(handle ? engine.nameOf(handle) : (value as string));
      if (decoded.space !== DEFAULT_SPACE) continue;
      if (handle) asChild(folder, handle);
      else next.value = decoded.name;
      if (isArray(value)) value[0] = decoded.name;
      return next;
    }
  }

  const getFile = uncurry(FileSystemFileHandle.prototype.getFile);
  const sizeOfBlob = getterOf(Blob.prototype, "size");
  installWritables();
  installFileTimes();
  wrapMethod(FileSystemFileHandle.prototype, "createWritable", (native, file, args) =>
    throughEngine(async () => {
      requireConsent();
      const { space, path } = locationOf(file);
      const unlock = lock(path ?? (await findPath(file)), "stream");
      try {
        const oldSize = sizeOfBlob(await getFile(file));
        const keepsData = Boolean(
          args.length > 0 &&
          (args[0] as FileSystemCreateWritableOptions | null | undefined)?.keepExistingData,
        );
        const stream = (await apply(native, file, args)) as FileSystemWritableFileStream;
        return admitWrites(stream, { file, space, oldSize, keepsData, unlock });
      } catch (error) {
        unlock();
        throw error;
      }
    }),
  );
}
