// https://fs.spec.whatwg.org/#api-filesystemsyncaccesshandle. The engine has the interface, but on Linux cannot open a
// handle. Once the self-test finds that it can, its handle takes the place of Larder's file.

import { Reservation, refusal, requireConsent } from "../admission";
import { exception, requireArguments, wrapMethod } from "../idl";
import { SafeWeakMap, apply, bare, create, each, getterOf, tagOf } from "../primordials";
import { findPath, locationOf } from "./entries";
import { throughEngine } from "./errors";
import { type Backend, OpenFile, bufferOf, lengthOf, offsetOf } from "./open-file";

declare const FileSystemSyncAccessHandle: { prototype: Backend } | undefined;

const { isView } = ArrayBuffer;
const { isSafeInteger } = Number;
const { trunc } = Math;

const sizeOfBuffer = getterOf(ArrayBuffer.prototype, "byteLength");

/** Web IDL's `[EnforceRange] unsigned long long`. */
function toSize(value: unknown): number {
  const size = trunc(+(value as string));
  if (!isSafeInteger(size) || size < 0)
    throw new TypeError("A position or size is outside the range of a file.");
  return size + 0;
}

function toBytes(source: unknown): Uint8Array {
  if (!isView(source)) return new Uint8Array(source as ArrayBuffer, 0, sizeOfBuffer(source));
  if (tagOf(source) === "[object DataView]")
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  return new Uint8Array(bufferOf(source), offsetOf(source), lengthOf(source));
}

function toPosition(options: unknown): number | undefined {
  if (options !== undefined && typeof options !== "object" && typeof options !== "function")
    throw new TypeError("The options must be an object.");
  const at = (options as { at?: unknown } | null | undefined)?.at;
  return at === undefined ? at : toSize(at);
}

/** Keeps the cursor, and admits each write that makes the file longer. */
class Handle {
  private cursor = 0;
  private size: number;
  private readonly reservation: Reservation;

  constructor(
    private readonly backend: Backend,
    space: number,
  ) {
    this.size = backend.getSize();
    this.reservation = new Reservation(space);
  }

  read(buffer: unknown, options?: unknown): number {
    const into = toBytes(buffer);
    const at = toPosition(options) ?? this.cursor;
    const count = this.backend.read(into, bare({ at }));
    this.cursor = at > this.size ? this.size : at + count;
    return count;
  }

  write(buffer: unknown, options?: unknown): number {
    const from = toBytes(buffer);
    const at = toPosition(options) ?? this.cursor;
    const length = lengthOf(from);
    const count = this.change(at + length, () => {
      if (length === 0 && at > this.size) this.backend.truncate(at);
      return this.backend.write(from, bare({ at }));
    });
    this.cursor = at + count;
    if (this.cursor > this.size) this.size = this.cursor;
    return count;
  }

  truncate(given: unknown): void {
    const size = toSize(given);
    this.change(size, () => this.backend.truncate(size));
    this.size = size;
    if (this.cursor > size) this.cursor = size;
  }

  getSize(): number {
    return this.backend.getSize();
  }

  flush(): void {
    this.backend.flush();
  }

  close(): void {
    this.backend.close();
  }

  /** Makes a change after which the file reaches to `end`. */
  private change<T>(end: number, how: () => T): T {
    const { reservation } = this;
    requireConsent();
    try {
      if (reservation.cover(end - this.size)) return how();
      // A handle that is closed says so first.
      throw refusal(reservation.space, end - this.getSize());
    } finally {
      reservation.release();
    }
  }
}

export function installSyncAccess(): void {
  if (typeof FileSystemSyncAccessHandle === "undefined") return;
  const { prototype } = FileSystemSyncAccessHandle;
  const handles = new SafeWeakMap<object, Handle>();
  const dropped = new FinalizationRegistry<Backend>((backend) => backend.close());
  const closeWhenDropped = FinalizationRegistry.prototype.register.bind(dropped);

  each(["read", "write", "truncate", "getSize", "flush", "close"] as const, (name) =>
    wrapMethod(prototype, name, (native, object, args) => {
      const handle = handles.get(object as object);
      if (!handle) return apply(native, object, args);
      requireArguments(args.length, native.length);
      return apply(handle[name], handle, args) as unknown;
    }),
  );

  wrapMethod(FileSystemFileHandle.prototype, "createSyncAccessHandle", (native, file, args) =>
    throughEngine(async () => {
      const { engineHasHandles } = requireConsent();
      const { space, path: known } = locationOf(file);
      const path = known ?? (await findPath(file));
      if (!path) throw exception("InvalidStateError", "The file is not in the origin private file system.");
      const backend = engineHasHandles
        ? ((await apply(native, file, args)) as Backend)
        : new OpenFile(space, path);
      const object = create(prototype) as object;
      handles.set(object, new Handle(backend, space));
      closeWhenDropped(object, backend);
      return object;
    }),
  );
}
