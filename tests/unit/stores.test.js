// The names, sizes and conversions of the page API's wrappers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { load } from "./page-api.js";

const api = load(["stores/names", "stores/size", "stores/chunks", "quota-error"]);

test("every name in every bucket has a stored name of its own", () => {
  const names = ["", "db", "~", "a~b", "larder-bucket-", "larder-bucket-7~db", "larder-bucket-7!", "\ud800"];
  for (const space of [0, 7, 2 ** 52])
    for (const name of names) {
      assert.deepEqual(api.decodeName(api.encodeName(space, name)), { space, name });
      assert.notEqual(api.encodeName(space, name), api.cachesDatabase(7));
    }
  assert.equal(api.encodeName(0, "db"), "db");
  assert.ok(Number.isNaN(api.decodeName(api.cachesDatabase(7)).space));
});

test("a value's size is that of what the engine stores", () => {
  const buffer = new ArrayBuffer(10_000);
  const cycle = { buffer };
  cycle.again = cycle;
  for (const value of [
    "x".repeat(10_000),
    "日".repeat(5000),
    new Uint8Array(buffer, 0, 1),
    new DataView(buffer, 9999),
    [buffer, buffer],
    cycle,
    Array(1670).fill(1),
    new Map([[new Set([new Blob([buffer])]), null]]),
  ])
    assert.equal(Math.floor(api.sizeOf(value) / 100), 100);
});

test("sizing a value runs no getter, survives a lie, and finds its blobs", () => {
  const [blob, found] = [new Blob(["x"]), []];
  const value = {
    get costly() {
      return found.push("getter");
    },
    liar: { [Symbol.toStringTag]: "ArrayBuffer" },
    nested: [{ blob }],
  };
  assert.ok(api.sizeOf(value, (it) => found.push(it)) < 100);
  assert.deepEqual(found, [blob]);
});

test("a chunk is converted as Web IDL says", () => {
  const command = (chunk) => JSON.parse(JSON.stringify(api.toCommand(chunk)));
  assert.deepEqual(command(12), { type: "write", data: "12" });
  assert.deepEqual(command({ type: "seek", position: "3.9" }), { type: "seek", position: 3 });
  assert.deepEqual(command({ type: "truncate", size: NaN }), { type: "truncate", size: 0 });
  assert.deepEqual(command({ type: "write", data: null, position: -(2 ** 63) }), {
    type: "write",
    data: null,
    position: 2 ** 63,
  });
  for (const chunk of [undefined, null, {}, { type: "append" }, Symbol(), { type: "seek", position: 1n }])
    assert.throws(() => api.toCommand(chunk), TypeError);
});

test("a view is written without the rest of its buffer", () => {
  const command = api.withoutView(api.toCommand(new Uint8Array([1, 2, 3, 4]).subarray(1, 3)));
  assert.deepEqual([...new Uint8Array(command.data.buffer)], [2, 3]);
  assert.deepEqual(
    [command, { data: "é😀" }, { data: new Blob(["abc"]) }, {}].map(api.lengthOf),
    [2, 6, 3, 0],
  );
});

test("QuotaExceededError has the standard's amounts and checks", () => {
  api.installQuotaExceededError();
  const { QuotaExceededError } = api.self;
  const { name, code, quota, requested } = new QuotaExceededError("full", { quota: "5" });
  assert.deepEqual([name, code, quota, requested], ["QuotaExceededError", 22, 5, null]);
  assert.throws(() => new QuotaExceededError("", { quota: Infinity }), TypeError);
  assert.throws(() => new QuotaExceededError("", { requested: -1 }), RangeError);
  assert.throws(() => new QuotaExceededError("", { quota: 2, requested: 1 }), RangeError);
});
