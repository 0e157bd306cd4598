// The origin private file system. A named bucket is a folder in the engine's root, which no listing shows.

import { hasRoom, refusal, requireAccess, requireConsent, requireLive } from "../admission";
import { recountWhenAsked } from "../ballast";
import { ownNavigator } from "../host";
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
import { throughEngine } from "./errors";
import { installFileTimes } from "./file-times";
import { DEFAULT_SPACE, decodeName, encodeName } from "./names";
import { prepareRecount } from "./recount";
import { admitWrites, installWritables } from "./writables";

/** The same as `FILE_OVERHEAD` and `FOLDER_OVERHEAD` in `src-tauri/manager/src/files/sizes.rs`. */
const NEW_FILE_BYTES = 128;
const NEW_FOLDER_BYTES = 4096;

/** The bucket of each handle that came from a named one. A handle that was cloned counts as the default bucket's. */
const spaces = new SafeWeakMap<object, number>();

const { isArray } = Array;

/** What `keys()`, `values()` and `entries()` give. */
type Listed = string | FileSystemHandle | [string, FileSystemHandle];

let openRoot: (space: number) => Promise<FileSystemDirectoryHandle>;

/** The root of a named bucket. */
export function directoryOf(space: number): Promise<FileSystemDirectoryHandle> {
  return openRoot(space);
}

function spaceOf(handle: unknown): number {
  const space = spaces.get(handle as object) ?? DEFAULT_SPACE;
  requireAccess();
  requireLive(space);
  return space;
}

function inSpace<T extends object>(space: number, handle: T): T {
  if (space !== DEFAULT_SPACE) spaces.set(handle, space);
  return handle;
}

function encodeArgument(args: unknown[], position: number): void {
  if (args.length > position) args[position] = encodeName(DEFAULT_SPACE, toDomString(args[position]));
}

export function installDirectories(): void {
  const { prototype } = FileSystemDirectoryHandle;
  const storageOf = getterOf(Navigator.prototype, "storage");
  const getDirectory = uncurry(StorageManager.prototype.getDirectory);
  const engineRoot = () => getDirectory(storageOf(ownNavigator()));
  const getDirectoryHandle = uncurry(prototype.getDirectoryHandle);
  const nativeName = getterOf(FileSystemHandle.prototype, "name");
  const nativeResolve = uncurry(prototype.resolve);

  const recount = prepareRecount();
  recountWhenAsked(() => recount(engineRoot()));

  openRoot = async (space) => {
    requireConsent();
    requireLive(space);
    return inSpace(
      space,
      await getDirectoryHandle(await engineRoot(), encodeName(space, ""), bare({ create: true })),
    );
  };
  wrapMethod(StorageManager.prototype, "getDirectory", (native, manager, args) =>
    throughEngine(() => (requireAccess(), apply(native, manager, args))),
  );
  wrapGetter(FileSystemHandle.prototype, "name", (name) => decodeName(name).name);

  each(["getFileHandle", "getDirectoryHandle"], (method) => {
    const bytes = method === "getFileHandle" ? NEW_FILE_BYTES : NEW_FOLDER_BYTES;
    wrapMethod(prototype, method, (native, directory, args) =>
      throughEngine(async () => {
        const space = spaceOf(directory);
        encodeArgument(args, 0);
        const get = async (given: unknown[]) =>
          inSpace(space, (await apply(native, directory, given)) as object);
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
    throughEngine(() => (spaceOf(directory), encodeArgument(args, 0), apply(native, directory, args))),
  );
  wrapMethod(FileSystemHandle.prototype, "move", (native, handle, args) =>
    throughEngine(async () => {
      spaceOf(handle);
      const destination = spaceOf(args[0]);
      encodeArgument(args, 1);
      await apply(native, handle, args);
      spaces.set(handle as object, destination);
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
    const space = spaceOf(listings.get(iterator as object));
    for (;;) {
      const next = (await apply(native, iterator, [])) as IteratorResult<Listed, undefined>;
      if (next.done) return next;
      const { value } = next;
      const handle = typeof value === "string" ? null : isArray(value) ? value[1] : value;
      const decoded = decodeName(handle ? nativeName(handle) : (value as string));
      if (decoded.space !== DEFAULT_SPACE) continue;
      if (handle) inSpace(space, handle);
      else next.value = decoded.name;
      if (isArray(value)) value[0] = decoded.name;
      return next;
    }
  }

  const getFile = uncurry(FileSystemFileHandle.prototype.getFile);
  const sizeOfBlob = getterOf(Blob.prototype, "size");
  installWritables();
  installFileTimes(async (handle) => nativeResolve(await engineRoot(), handle));
  wrapMethod(FileSystemFileHandle.prototype, "createWritable", (native, file, args) =>
    throughEngine(async () => {
      requireConsent();
      const space = spaceOf(file);
      const oldSize = sizeOfBlob(await getFile(file));
      const keeps =
        args.length > 0 && (args[0] as FileSystemCreateWritableOptions | null | undefined)?.keepExistingData;
      return admitWrites(
        (await apply(native, file, args)) as FileSystemWritableFileStream,
        file,
        space,
        oldSize,
        Boolean(keeps),
      );
    }),
  );
}
