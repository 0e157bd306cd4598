// Whether the page API lets a write through, given the terms that the storage thread answers with.

import assert from "node:assert/strict";
import { test } from "node:test";
import { load } from "./page-api.js";

/** The storage thread's `terms` can be changed, and `calls` lists the times that the meter was read. */
function frameWith(changes) {
  const terms = { denial: null, ask: false, room: 1000, buckets: [], ...changes };
  const calls = [];
  const call = (json) => {
    if (JSON.parse(json) !== "terms") calls.push(JSON.parse(json));
    api.receive(JSON.stringify({ type: "terms", terms }));
  };
  const api = load(["admission", "channel"], { call });
  api.fetchTerms();
  return { ...api, terms, calls };
}

test("writes that are under way share the room, and the meter is read only when one seems not to fit", () => {
  const { Reservation, calls } = frameWith();
  assert.deepEqual(
    [600, 400].map((bytes) => new Reservation(0).grow(bytes)),
    [true, true],
  );
  assert.deepEqual(calls, []);
  assert.deepEqual(
    [1, 1, 0].map((bytes) => new Reservation(0).grow(bytes)),
    [false, false, true],
  );
  assert.deepEqual(calls, ["measure"]);
});

test("a finished write counts until the meter has been read, and then as the meter says", async () => {
  const { Reservation, hasRoom, terms, calls } = frameWith();
  const write = new Reservation(0);
  write.grow(900);
  write.release();
  terms.room = 700;
  assert.deepEqual([hasRoom(0, 700), hasRoom(0, 701), calls.length], [true, false, 1]);
  await null;
  terms.room = 800;
  assert.deepEqual([hasRoom(0, 800), calls.length], [true, 2]);
});

test("a named bucket is held to its own quota and to the site's, and a deleted one has no room", () => {
  const { Reservation, hasRoom, isLive } = frameWith({
    buckets: [
      [1, 100],
      [2, null],
    ],
  });
  new Reservation(1).grow(60);
  assert.deepEqual(
    [hasRoom(1, 40), hasRoom(1, 41), hasRoom(2, 940), hasRoom(2, 941)],
    [true, false, true, false],
  );
  assert.deepEqual([isLive(2), isLive(3), hasRoom(3, 1)], [true, false, false]);
});

test("any one limit can be near", () => {
  const room = 2 ** 30;
  const cases = [{ room }, { room: 5 }, { room, buckets: [[1, null]] }, { room, buckets: [[1, 5]] }];
  assert.deepEqual(
    cases.map((terms) => frameWith(terms).isNear()),
    [false, true, false, true],
  );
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
