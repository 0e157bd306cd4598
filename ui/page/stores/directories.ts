// The origin private file system. A named bucket is a folder in the engine's root, which no listing shows.

import { hasRoom, refusal, requireAccess, requireConsent, requireLive } from "../admission";
import { recountWhenAsked } from "../ballast";
import { ownNavigator } from "../host";
import { toDomString, wrapGetter, wrapMethod } from "../idl";
import { SafeWeakMap, apply, bare, defineProperty, each, getterOf, uncurry } from "../primordials";
import { throughEngine } from "./errors";
import { installFileTimes } from "./file-times";
import { DEFAULT_SPACE, decodeName, encodeName } from "./names";
import { prepareRecount } from "./recount";
import { admitWrites, installWritables } from "./writables";

/** `FILE_OVERHEAD` in the meter. */
const NEW_ENTRY_BYTES = 128;

/** The bucket of each handle that came from a named one. A handle that was cloned counts as the default bucket's. */
const spaces = new SafeWeakMap<object, number>();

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
  const nativeValues = uncurry(prototype.values);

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
    wrapMethod(prototype, method, (native, directory, args) =>
      throughEngine(async () => {
        const space = spaceOf(directory);
        encodeArgument(args, 0);
        const get = async (given: unknown[]) =>
          inSpace(space, (await apply(native, directory, given)) as object);
        const creates = args.length > 1 && (args[1] as FileSystemGetFileOptions | null | undefined)?.create;
        if (!creates || (requireConsent(), hasRoom(space, NEW_ENTRY_BYTES))) return get(args);
        try {
          return await get([args[0]]);
        } catch (error) {
          throw (error as Error).name === "NotFoundError" ? refusal(space, NEW_ENTRY_BYTES) : error;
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

  const listing = (shape: (name: string, handle: FileSystemHandle) => unknown) =>
    async function* (_: unknown, directory: unknown) {
      const space = spaceOf(directory);
      const handles = nativeValues(directory);
      for (let next = await handles.next(); !next.done; next = await handles.next()) {
        const decoded = decodeName(nativeName(next.value));
        if (decoded.space === DEFAULT_SPACE) yield shape(decoded.name, inSpace(space, next.value));
      }
    };
  wrapMethod(
    prototype,
    "keys",
    listing((name) => name),
  );
  wrapMethod(
    prototype,
    "values",
    listing((_, handle) => handle),
  );
  wrapMethod(
    prototype,
    "entries",
    listing((name, handle) => [name, handle]),
  );
  defineProperty(prototype, Symbol.asyncIterator, { value: prototype.entries });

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
