// Named buckets are name spaces over the engine's stores. `src-tauri/manager/src/files/names.rs` reads these names.
//
// A bucket's database is `larder-bucket-SPACE~NAME`, and its folder `larder-bucket-SPACE~`. The default bucket's
// names are left as they are. Only a name that could pass for a bucket's
// is escaped, as if space 0 were a named one.

import { uncurry } from "../primordials";

export const DEFAULT_SPACE = 0;

const MARK = "larder-bucket-";

const startsWith = uncurry(String.prototype.startsWith);
const indexOf = uncurry(String.prototype.indexOf);
const slice = uncurry(String.prototype.slice);

export function encodeName(space: number, name: string): string {
  return space === DEFAULT_SPACE && !startsWith(name, MARK) ? name : `${MARK}${space}~${name}`;
}

/** The space of a name that is neither the default bucket's nor well formed is `NaN`. */
export function decodeName(encoded: string): { space: number; name: string } {
  if (!startsWith(encoded, MARK)) return { space: DEFAULT_SPACE, name: encoded };
  const end = indexOf(encoded, "~");
  return { space: end < 0 ? NaN : +slice(encoded, MARK.length, end), name: slice(encoded, end + 1) };
}

/** The database in which a named bucket keeps its caches. No name that a page chooses encodes to it. */
export function cachesDatabase(space: number): string {
  return `${MARK}${space}!`;
}
