// The engine reads a file's `lastModified` from inside its sandbox, where it cannot see the file and gives the present
// time. So `getFile()` asks Rust.

import { ask } from "../channel";
import { wrapMethod } from "../idl";
import { apply, bare, getterOf } from "../primordials";
import { findPath, locationOf } from "./entries";
import { decodeName } from "./names";

export function installFileTimes(): void {
  const nameOf = getterOf(File.prototype, "name");
  const typeOf = getterOf(Blob.prototype, "type");

  async function timeOf(handle: unknown): Promise<number | null> {
    try {
      const path = locationOf(handle).path ?? (await findPath(handle));
      return path && (await new Promise((done, fail) => ask({ fileTime: { path } }, done, fail)));
    } catch {
      // The engine's own answer says what is wrong, if anything is.
      return null;
    }
  }

  wrapMethod(FileSystemFileHandle.prototype, "getFile", async (native, handle, args) => {
    const time = timeOf(handle);
    const file = (await apply(native, handle, args)) as File;
    const lastModified = await time;
    if (lastModified === null) return file;
    return new File([file], decodeName(nameOf(file)).name, bare({ type: typeOf(file), lastModified }));
  });
}
