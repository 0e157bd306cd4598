// Makes the engine count an origin's files again, which it does only for a write that seems not to fit. Growing a file
// is the one write that can be larger than any room without any data. The refusal leaves nothing behind.

import { bare, uncurry } from "../primordials";

/** `RECOUNT_FILE` in Rust. It is no bucket's name, so no window lists it. */
const NAME = "larder-bucket-recount";

const LARGER_THAN_ANY_DISK = 2 ** 52;

/**
 * Captures the engine's methods before they are wrapped. Returns a function that causes a recount, given the engine's
 * root directory.
 */
export function prepareRecount(): (root: Promise<FileSystemDirectoryHandle>) => Promise<void> {
  const getFileHandle = uncurry(FileSystemDirectoryHandle.prototype.getFileHandle);
  const removeEntry = uncurry(FileSystemDirectoryHandle.prototype.removeEntry);
  const createWritable = uncurry(FileSystemFileHandle.prototype.createWritable);
  const truncate = uncurry(FileSystemWritableFileStream.prototype.truncate);

  return async (opening) => {
    const root = await opening;
    const stream = await createWritable(await getFileHandle(root, NAME, bare({ create: true })));
    try {
      await truncate(stream, LARGER_THAN_ANY_DISK);
    } catch {
      // This is the refusal, which also ends the stream.
    }
    await removeEntry(root, NAME);
  };
}
