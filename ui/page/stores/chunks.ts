// What a page can write to a file: https://fs.spec.whatwg.org/#typedefdef-filesystemwritechunktype

import { toDomString } from "../idl";
import { bare, getterOf, tagOf } from "../primordials";

const { isView } = ArrayBuffer;
const { isFinite } = Number;
const { trunc } = Math;
const sizeOfBlob = getterOf(Blob.prototype, "size");

type Data = BufferSource | Blob | string;

function isBinary(value: unknown): value is BufferSource | Blob {
  const tag = tagOf(value);
  return (
    isView(value) || tag === "[object ArrayBuffer]" || tag === "[object Blob]" || tag === "[object File]"
  );
}

/** Web IDL's `unsigned long long`. */
export function toOffset(value: unknown): number {
  const number = +(value as string);
  const whole = isFinite(number) ? trunc(number) : 0;
  return whole < 0 ? 2 ** 64 + whole : whole;
}

function unlessMissing<T>(value: unknown, convert: (value: unknown) => T): T | null | undefined {
  return value === undefined || value === null ? value : convert(value);
}

const toData = (value: unknown): Data => (isBinary(value) ? value : toDomString(value));

/** Converts a chunk as Web IDL does, and throws where it does. Plain data becomes a command to write it. */
export function toCommand(chunk: unknown): WriteParams {
  const isDictionary =
    (typeof chunk === "object" && !isBinary(chunk)) || typeof chunk === "function" || chunk === undefined;
  if (!isDictionary) return bare({ type: "write", data: toData(chunk) });
  const given = chunk as Partial<Record<keyof WriteParams, unknown>> | null | undefined;
  const data = unlessMissing(given?.data, toData);
  const position = unlessMissing(given?.position, toOffset);
  const size = unlessMissing(given?.size, toOffset);
  const type = unlessMissing(given?.type, toDomString);
  if (type !== "write" && type !== "seek" && type !== "truncate")
    throw new TypeError("Member WriteParams.type is required and must be an instance of WriteCommandType");
  return bare({ type, data, position, size });
}

export function lengthOf({ data }: WriteParams): number {
  if (typeof data === "string") return sizeOfBlob(new Blob([data]));
  return (
    (data as Partial<ArrayBuffer> | null | undefined)?.byteLength ??
    (data as Blob | null | undefined)?.size ??
    0
  );
}

/** Given a view, the engine writes the whole of its buffer. */
export function withoutView(command: WriteParams): WriteParams {
  const { data } = command;
  if (isView(data) && data.byteLength < data.buffer.byteLength)
    command.data = new Uint8Array(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  return command;
}
