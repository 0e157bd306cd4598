// About how many bytes a value takes once stored. It runs none of the page's getters, except any that
// stand for the elements of a long array.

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

const { isArray } = Array;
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

const LONG = 64;

/** `onBlob` is called with each blob in the value. */
export function sizeOf(root: unknown, onBlob?: (blob: object) => void): number {
  if (!isObject(root)) return sizeOfPrimitive(root);
  const seen = new SafeMap<object, true>();
  const pending = list([root]);
  let size = OVERHEAD;
  const visit = (value: unknown) => {
    size += sizeOfPrimitive(value);
    if (isObject(value)) append(pending, value);
  };
  each(pending, (value) => {
    if (seen.has(value)) return;
    seen.set(value, true);
    try {
      const own = ownSize(value, visit, onBlob);
      size += own;
    } catch {
      // The value's `Symbol.toStringTag` lied, or it is a proxy that threw. The engine will say what is wrong with it.
    }
  });
  return size;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function sizeOfPrimitive(value: unknown): number {
  return typeof value === "string" ? OVERHEAD + value.length * (hasWideCharacter(value) ? 2 : 1) : OVERHEAD;
}

/** Whether an array is long and has no holes. Reading its elements' descriptors would take far longer than storing it. */
function isLongAndDense(value: object): value is unknown[] {
  if (!isArray(value) || value.length < LONG) return false;
  for (let at = 0; at < value.length; at++) if (!(at in value)) return false;
  return true;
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
  else if (isLongAndDense(value)) each(value, visit);
  else {
    each(keysOf(value), (key) => {
      const descriptor = getOwnPropertyDescriptor(value, key);
      if (descriptor && hasOwn(descriptor, "value")) visit(descriptor.value);
    });
  }
  return 0;
}
