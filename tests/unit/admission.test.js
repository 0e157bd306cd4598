// Whether the page API lets a write through, given the terms that the storage thread answers with.

import assert from "node:assert/strict";
import { test } from "node:test";
import { linkWith, load } from "./page-api.js";

const MiB = 2 ** 20;

function frameWith(changes) {
  const { host, terms, sent } = linkWith(changes);
  const api = load(["admission", "channel"], host);
  api.fetchTerms();
  return { ...api, terms, calls: sent };
}

const holding = (underWay, written) => ({ space: 0, underWay, written });

test("near a limit, each write asks for its room, and gives it back when it ends", () => {
  const { Reservation, calls } = frameWith();
  const [first, second] = [new Reservation(0), new Reservation(0)];
  assert.deepEqual(
    [first.cover(600), first.cover(500), second.cover(401), second.cover(400)],
    [true, true, false, true],
  );
  first.release();
  second.release();
  assert.deepEqual(calls, [
    { reserve: { holding: holding(0, 0), bytes: 600 } },
    { reserve: { holding: holding(600, 0), bytes: 401 } },
    { reserve: { holding: holding(600, 0), bytes: 400 } },
    { release: holding(400, 600) },
    { release: holding(0, 400) },
  ]);
});

test("far from every limit, writes ask only once they add up to much, or one is large", () => {
  const { hasRoom, calls } = frameWith({ room: 300 * MiB, buckets: [[0, false]] });
  for (let n = 0; n < 16; n++) assert.ok(hasRoom(0, MiB));
  assert.deepEqual(calls, []);
  assert.deepEqual([hasRoom(0, MiB), hasRoom(0, 400 * MiB), hasRoom(0, MiB)], [true, false, true]);
  assert.deepEqual(calls, [
    { reserve: { holding: holding(0, 16 * MiB), bytes: MiB } },
    { release: holding(0, MiB) },
    { reserve: { holding: holding(0, 0), bytes: 400 * MiB } },
  ]);
});

test("each bucket is near or far by itself, and one that is not in the terms is gone", () => {
  const { isNear, isLive } = frameWith({
    buckets: [
      [0, false],
      [1, true],
    ],
  });
  assert.deepEqual(
    [[0, 1, 2].map(isNear), [0, 1, 2].map(isLive)],
    [
      [false, true, true],
      [true, true, false],
    ],
  );
});

test("an engine's own sync access handle is used, and held to the same limit", async () => {
  const [{ host }, written] = [linkWith({ engineHasHandles: true }), []];
  class FileSystemSyncAccessHandle {
    getSize() {
      return 0;
    }
    write(bytes, { at } = {}) {
      return (written.push([bytes.length, at]), bytes.length);
    }
  }
  class FileSystemFileHandle {
    async createSyncAccessHandle() {
      return new FileSystemSyncAccessHandle();
    }
  }
  const globals = { FileSystemSyncAccessHandle, FileSystemFileHandle, isSecureContext: false };
  const api = load(["stores/sync-access", "stores/entries"], host, globals);
  api.installSyncAccess();
  const handle = await api.asRoot(new FileSystemFileHandle()).createSyncAccessHandle();
  [10, 20].forEach((size) => handle.write(new Uint8Array(size)));
  assert.throws(() => handle.write(new Uint8Array(1001)), { name: "QuotaExceededError" });
  assert.deepEqual(written, [
    [10, 0],
    [20, 10],
  ]);
});

test("a frame without storage, or without the user's yes, cannot write", () => {
  assert.throws(frameWith({ denial: "Blocked." }).requireAccess, {
    name: "SecurityError",
    message: "Blocked.",
  });
  const { requireConsent, terms, calls } = frameWith({ ask: true });
  assert.throws(requireConsent, { name: "SecurityError" });
  terms.ask = false;
  assert.deepEqual([requireConsent().ask, calls], [false, ["consent", "consent"]]);
});
