// Writing to a file of the origin private file system.
//
// The page gets a stream of ours in front of the engine's, so that every chunk is seen, also one that comes
// through a writer or a pipe. The engine replaces the file only at `close()`, so a refusal leaves it as it was.

import { Reservation, refusal, requireAccess, requireLive } from "../admission";
import { wrapMethod } from "../idl";
import { SafeWeakMap, apply, bare, construct, uncurry } from "../primordials";
import { lengthOf, toCommand, toOffset, withoutView } from "./chunks";
import { throughEngine } from "./errors";

const getWriter = uncurry(WritableStream.prototype.getWriter);
const writeChunk = uncurry(WritableStreamDefaultWriter.prototype.write);
const releaseLock = uncurry(WritableStreamDefaultWriter.prototype.releaseLock);

const ours = new SafeWeakMap<object, true>();

let engine: {
  Stream: typeof FileSystemWritableFileStream;
  write: (stream: unknown, chunk: FileSystemWriteChunkType) => Promise<void>;
  close: (stream: unknown) => Promise<void>;
  getFile: (file: unknown) => Promise<File>;
};

/**
 * Ends one of the engine's streams without saving it. On 2.50 `abort()` does not reach the file, which stays locked, and is
 * later replaced by what was written. A chunk that is not valid does end the stream, if it comes through a writer.
 */
async function discard(stream: unknown): Promise<void> {
  try {
    await writeChunk(getWriter(stream), bare({ type: "none" }));
  } catch {
    // That is the error for the chunk.
  }
}

/** The engine saves a stream that the page has dropped without closing it, once the stream is collected. */
const dropped = new FinalizationRegistry<() => unknown>((end) => void end());
const whenDropped = FinalizationRegistry.prototype.register.bind(dropped);

interface Opening {
  file: unknown;
  space: number;
  oldSize: number;
  keepsData: boolean;
  unlock: () => void;
}

/** The page's stream, in front of the engine's `target`. */
export function admitWrites(target: FileSystemWritableFileStream, opening: Opening) {
  const { file, space, oldSize, keepsData, unlock } = opening;
  const reservation = new Reservation(space);
  let position = 0;
  let size = keepsData ? oldSize : 0;

  function advance(command: WriteParams): void {
    if (command.type === "truncate") {
      size = command.size ?? size;
      if (position > size) position = size;
    } else if (command.type === "seek") {
      position = command.position ?? position;
    } else {
      position = (command.position ?? position) + lengthOf(command);
      if (position > size) size = position;
    }
  }

  const sink = bare<UnderlyingSink<FileSystemWriteChunkType>>({
    async write(chunk) {
      try {
        requireAccess();
        requireLive(space);
        const command = toCommand(chunk);
        advance(command);
        if (!reservation.cover(size - oldSize)) throw refusal(space, size - oldSize);
        await throughEngine(() => engine.write(target, withoutView(command)));
      } catch (error) {
        await finish(discard);
        throw error;
      }
    },
    close: () =>
      finish(async () => {
        await engine.close(target);
        // The engine says that it has closed before it has replaced the file. This request waits until the file is
        // replaced.
        try {
          await engine.getFile(file);
        } catch {
          // The file has been moved or removed since.
        }
      }),
    abort: () => finish(discard),
  });

  async function finish(how: (stream: unknown) => Promise<void>): Promise<void> {
    try {
      await throughEngine(() => how(target));
    } finally {
      reservation.release();
      unlock();
    }
  }

  const stream = construct<[typeof sink], WritableStream>(WritableStream, [sink], engine.Stream);
  ours.set(stream, true);
  // A writer or a pipe keeps the sink alive, but not the stream object.
  whenDropped(sink, () => finish(discard));
  return stream;
}

export function installWritables(): void {
  const { prototype } = FileSystemWritableFileStream;
  engine = {
    Stream: FileSystemWritableFileStream,
    write: uncurry(prototype.write),
    close: uncurry(WritableStream.prototype.close),
    getFile: uncurry(FileSystemFileHandle.prototype.getFile),
  };

  const asChunk = (name: string, chunkOf: (argument: unknown) => unknown) =>
    wrapMethod(prototype, name, async (native, stream, args) => {
      if (!ours.has(stream as object) || args.length === 0) return apply(native, stream, args);
      // An argument that cannot be converted fails only this call, and leaves the stream open.
      const chunk = chunkOf(args[0]);
      const writer = getWriter(stream);
      const written = writeChunk(writer, chunk);
      releaseLock(writer);
      return written;
    });
  asChunk("write", toCommand);
  asChunk("seek", (position) => ({ type: "seek", position: toOffset(position) }));
  asChunk("truncate", (size) => ({ type: "truncate", size: toOffset(size) }));
}
