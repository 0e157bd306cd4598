// Writing to a file of the origin private file system.
//
// The page gets a stream of ours in front of the engine's, so that every chunk is seen, also one that comes
// through a writer or a pipe. The engine replaces the file only at `close()`, so a refusal leaves it as it was.

import { Reservation, isNear, refusal, requireLive } from "../admission";
import { Loan } from "../ballast";
import { toDomString, wrapMethod } from "../idl";
import { SafeWeakMap, apply, bare, construct, getterOf, tagOf, uncurry } from "../primordials";
import { throughEngine } from "./errors";

const { isView } = ArrayBuffer;
const sizeOfBlob = getterOf(Blob.prototype, "size");

const ours = new SafeWeakMap<object, true>();

let engine: {
  Stream: typeof FileSystemWritableFileStream;
  write: (stream: unknown, chunk: FileSystemWriteChunkType) => Promise<void>;
  close: (stream: unknown) => Promise<void>;
  abort: (stream: unknown) => Promise<void>;
  getFile: (file: unknown) => Promise<File>;
};

function isData(chunk: unknown): boolean {
  const tag = tagOf(chunk);
  return (
    typeof chunk !== "object" ||
    isView(chunk) ||
    tag === "[object ArrayBuffer]" ||
    tag === "[object Blob]" ||
    tag === "[object File]"
  );
}

function lengthOf(data: unknown): number {
  const length =
    (data as Partial<Blob & ArrayBuffer> | null | undefined)?.byteLength ??
    (data as Partial<Blob> | null | undefined)?.size;
  return length ?? sizeOfBlob(new Blob([toDomString(data)]));
}

function copyOf(view: ArrayBufferView): Uint8Array<ArrayBuffer> {
  return new Uint8Array(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
}

/** Given a view, the engine writes the whole of its buffer. */
function withoutViews(chunk: FileSystemWriteChunkType): FileSystemWriteChunkType {
  const isPart = (data: unknown): data is ArrayBufferView =>
    isView(data) && data.byteLength < data.buffer.byteLength;
  if (isPart(chunk)) return copyOf(chunk);
  if (isData(chunk) || (chunk as unknown) === null) return chunk;
  const { type, position, size, data } = chunk as WriteParams;
  return isPart(data) ? bare({ type, position, size, data: copyOf(data) }) : chunk;
}

/** The stream for `file`, which now has `oldSize` bytes. */
export function admitWrites(
  target: FileSystemWritableFileStream,
  file: unknown,
  space: number,
  oldSize: number,
  keepsData: boolean,
) {
  const reservation = new Reservation(space);
  const loan = new Loan();
  let position = 0;
  let size = keepsData ? oldSize : 0;

  function advance(chunk: unknown): void {
    const command = (isData(chunk) ? { type: "write", data: chunk } : chunk) as Partial<WriteParams> | null;
    if (command?.type === "truncate") {
      size = command.size ?? size;
      if (position > size) position = size;
    } else if (command?.type === "seek") {
      position = command.position ?? position;
    } else if (command?.type === "write") {
      position = (command.position ?? position) + lengthOf(command.data);
      if (position > size) size = position;
    }
  }

  const sink = bare<UnderlyingSink<FileSystemWriteChunkType>>({
    async write(chunk) {
      try {
        requireLive(space);
        advance(chunk);
        if (!reservation.grow(size - oldSize - reservation.bytes)) throw refusal(space, size - oldSize);
        // For a write at a position, the engine asks room up to that position plus the stream's own position.
        if (isNear()) loan.cover(size);
        await throughEngine(() => engine.write(target, withoutViews(chunk)));
      } catch (error) {
        await finish(engine.abort);
        throw error;
      } finally {
        loan.repay();
      }
    },
    close: () =>
      finish(async () => {
        await engine.close(target);
        // The engine says that it has closed before it has replaced the file. This request waits until the file is
        // replaced.
        await engine.getFile(file);
      }),
    abort: () => finish(engine.abort),
  });

  async function finish(how: (stream: unknown) => Promise<void>): Promise<void> {
    try {
      await throughEngine(() => how(target));
    } finally {
      reservation.release();
    }
  }

  const stream = construct<[typeof sink], WritableStream>(WritableStream, [sink], engine.Stream);
  ours.set(stream, true);
  return stream;
}

export function installWritables(): void {
  const { prototype } = FileSystemWritableFileStream;
  const getWriter = uncurry(WritableStream.prototype.getWriter);
  const write = uncurry(WritableStreamDefaultWriter.prototype.write);
  const releaseLock = uncurry(WritableStreamDefaultWriter.prototype.releaseLock);
  engine = {
    Stream: FileSystemWritableFileStream,
    write: uncurry(prototype.write),
    close: uncurry(WritableStream.prototype.close),
    abort: uncurry(WritableStream.prototype.abort),
    getFile: uncurry(FileSystemFileHandle.prototype.getFile),
  };

  const asChunk = (name: string, chunkOf: (argument: unknown) => unknown) =>
    wrapMethod(prototype, name, async (native, stream, args) => {
      if (!ours.has(stream as object) || args.length === 0) return apply(native, stream, args);
      const writer = getWriter(stream);
      const written = write(writer, chunkOf(args[0]));
      releaseLock(writer);
      return written;
    });
  asChunk("write", (chunk) => chunk);
  asChunk("seek", (position) => ({ type: "seek", position }));
  asChunk("truncate", (size) => ({ type: "truncate", size }));
}
