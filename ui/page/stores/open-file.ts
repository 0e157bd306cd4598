// A file that Rust has opened and locked for this worker. The extension holds its descriptor.

import { refusal } from "../admission";
import { askNow, call, frame, keepListening } from "../channel";
import { workerHost as host } from "../host";
import { exception } from "../idl";
import { SafeMap, getPrototypeOf, getterOf, uncurry } from "../primordials";
import type { Path } from "./entries";

/** What a sync access handle works on. The engine's own handles have this shape too. */
export interface Backend {
  read(into: Uint8Array, options: { at: number }): number;
  write(from: Uint8Array, options: { at: number }): number;
  truncate(size: number): void;
  getSize(): number;
  flush(): void;
  close(): void;
}

/** What the extension's functions give in place of a count. For any other failure they give `undefined`. */
const NO_ROOM = -1;
const DELETED = -2;

const typedArray = getPrototypeOf(Uint8Array.prototype) as Uint8Array;
export const bufferOf = getterOf(typedArray, "buffer");
export const offsetOf = getterOf(typedArray, "byteOffset");
export const lengthOf = getterOf(typedArray, "byteLength");
const copy = uncurry(typedArray.set);

const partOf = (bytes: Uint8Array, start: number, length: number) =>
  new Uint8Array(bufferOf(bytes), offsetOf(bytes) + start, length);

/** All bytes pass through one buffer of ours. The engine pins a buffer that the extension sees, so it could not be transferred. */
const PIECE = 256 * 1024;
let piece: Uint8Array | undefined;

const open = new SafeMap<OpenFile, true>();

/** Closes the files that were deleted or blocked while the worker was idle, which frees their space on the disk. */
function isAnyOpen(): boolean {
  open.forEach((_, file) => file.isUsable() || file.close());
  return open.size > 0;
}

export class OpenFile implements Backend {
  private number: number | undefined;
  private readonly lock: number | undefined;

  constructor(
    private readonly space: number,
    path: Path,
  ) {
    this.lock = askNow<number>({ openFile: { path } });
    this.number = host.takeFile();
    open.set(this, true);
    if (this.number === undefined) {
      this.close();
      throw exception("UnknownError", "The file could not be opened.");
    }
    keepListening(isAnyOpen);
  }

  isUsable(): boolean {
    return frame.terms?.denial === null && host.sizeOfFile(this.number ?? -1) !== DELETED;
  }

  read(into: Uint8Array, { at }: { at: number }): number {
    const buffer = (piece ??= new Uint8Array(PIECE));
    return this.inPieces(lengthOf(into), (file, done, length) => {
      const count = this.check(host.readFile(file, buffer, length, at + done));
      copy(into, partOf(buffer, 0, count), done);
      return count;
    });
  }

  write(from: Uint8Array, { at }: { at: number }): number {
    const buffer = (piece ??= new Uint8Array(PIECE));
    return this.inPieces(lengthOf(from), (file, done, length) => {
      copy(buffer, partOf(from, done, length));
      return this.check(host.writeFile(file, buffer, length, at + done));
    });
  }

  truncate(size: number): void {
    this.check(host.truncateFile(this.requireOpen(), size));
  }

  getSize(): number {
    return this.check(host.sizeOfFile(this.requireOpen()));
  }

  flush(): void {
    this.check(host.flushFile(this.requireOpen()));
  }

  close(): void {
    if (!open.delete(this)) return;
    if (this.number !== undefined) host.closeFile(this.number);
    this.number = undefined;
    if (this.lock) call({ unlock: this.lock });
  }

  /** Goes on until `move` has moved `total` bytes, or moves none. */
  private inPieces(total: number, move: (file: number, done: number, length: number) => number): number {
    const file = this.requireOpen();
    let done = 0;
    for (let count = 1; done < total && count > 0; done += count)
      count = move(file, done, total - done < PIECE ? total - done : PIECE);
    return done;
  }

  private requireOpen(): number {
    if (this.number === undefined) throw exception("InvalidStateError", "The access handle is closed.");
    return this.number;
  }

  private check(count: number | undefined): number {
    if (count === NO_ROOM) throw refusal(this.space, 0);
    if (count === undefined) throw exception("InvalidStateError", "The file could not be read or written.");
    if (count !== DELETED) return count;
    this.close();
    throw exception("InvalidStateError", "The access handle is closed, since the site's data was cleared.");
  }
}
