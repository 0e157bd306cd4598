// About how many bytes a value takes once stored. It runs none of the page's getters.

import {
  SafeMap,
  append,
  each,
  getOwnPropertyDescriptor,
  getterOf,
  hasOwn,
  keysOf,
  list,
  tagOf,
  uncurry,
} from "../primordials";

const { isView } = ArrayBuffer;
const hasWideCharacter = RegExp.prototype.exec.bind(/[^\0-\xff]/);
const typedArray = Object.getPrototypeOf(Uint8Array.prototype) as Uint8Array;
const sizeOfBuffer = getterOf(ArrayBuffer.prototype, "byteLength");
const sizeOfBlob = getterOf(Blob.prototype, "size");
const bufferOfTypedArray = getterOf(typedArray, "buffer");
const bufferOfDataView = getterOf(DataView.prototype, "buffer");
const forEachInMap = uncurry(Map.prototype.forEach);
const forEachInSet = uncurry(Set.prototype.forEach);

/** What each value takes for its type tag, and for a number or a length. */
const OVERHEAD = 6;

/** `onBlob` is called with each blob in the value. */
export function sizeOf(root: unknown, onBlob?: (blob: object) => void): number {
  const seen = new SafeMap<object, true>();
  const pending = list([root]);
  const visit = (value: unknown) => append(pending, value);
  let size = 0;
  for (let next = 0; next < pending.length; next++) {
    const value = pending[next];
    size += OVERHEAD;
    if (typeof value === "string") size += value.length * (hasWideCharacter(value) ? 2 : 1);
    if (typeof value !== "object" || value === null || seen.has(value)) continue;
    seen.set(value, true);
    try {
      size += ownSize(value, visit, onBlob);
    } catch {
      // The value's `Symbol.toStringTag` lied, or it is a proxy that threw. The engine will say what is wrong with it.
    }
  }
  return size;
}

function ownSize(value: object, visit: (child: unknown) => void, onBlob?: (blob: object) => void): number {
  const tag = tagOf(value);
  if (tag === "[object ArrayBuffer]") return sizeOfBuffer(value);
  if (tag === "[object Blob]" || tag === "[object File]") return (onBlob?.(value), sizeOfBlob(value));
  // A view is stored with its whole buffer.
  if (isView(value)) visit(tag === "[object DataView]" ? bufferOfDataView(value) : bufferOfTypedArray(value));
  else if (tag === "[object ImageData]") visit((value as ImageData).data);
  else if (tag === "[object Set]") forEachInSet(value, visit);
  else if (tag === "[object Map]") forEachInMap(value, (item, key) => each([item, key], visit));
  else {
    each(keysOf(value), (key) => {
      const descriptor = getOwnPropertyDescriptor(value, key);
      if (descriptor && hasOwn(descriptor, "value")) visit(descriptor.value);
    });
  }
  return 0;
}
