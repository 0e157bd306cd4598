// Larder beside the bare engine. `scripts/differential.js` runs many more programs.
//
// A page or a worker must see the same in both, but for these differences, which docs/storage.md lists too:
//
// - additions: Larder has Storage Buckets, the legacy quota API and the `QuotaExceededError` class, and sync access
//   handles open.
// - notifications: a service worker's registration cannot show one.
// - answers: `estimate()`, `persist()` and a file's `lastModified` are Larder's own. No program asks for them.
// - blobs: a blob that was read from a record stays readable.
// - abort: aborting a writable stream discards it.
// - views: a writable stream that is given a view writes only the view.
// - items: `localStorage` keeps a key with a lone surrogate, and a cross-site frame's outlasts a restart.
// - names: an item that is named like a member of `Storage` is set and hidden as Web IDL says.
// - errors: Web Storage's errors have other messages, and a write command without data is always a `SyntaxError`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Browser } from "./differential/browsers.js";
import { compare, shrink } from "./differential/compare.js";
import { ADDED, REMOVED, describeGlobals } from "./differential/globals.js";
import { generate } from "./differential/programs.js";
import { KINDS, startWorker } from "./harness/workers.js";

test("random programs see in Larder what they see in the bare engine", async () => {
  const results = await compare(Array.from({ length: 16 }, (_, at) => generate(at + 1)));
  const found = results.find(({ difference }) => difference);
  assert.equal(found && JSON.stringify(await shrink(found.program, found.difference)), undefined);

  // The programs have done something.
  const whole = results.filter(({ hasCrashed }) => !hasCrashed);
  assert.equal(new Set(whole.map(({ program }) => `${program.place} ${program.isNearQuota}`)).size, 6);
  assert.equal(new Set(whole.map(({ program }) => program.worker)).size, 4);
  const seen = whole.flatMap(({ lines }) => lines).join("\n");
  for (const pattern of [
    /,"complete",/,
    /,"abort","(null|\w+Error)[^"]*"\]/,
    /\["storage"/,
    /"Blob",[^\]]*"70000#/,
    /restart.*"cache"/,
    /restart.*"files",\[\[/,
  ])
    assert.match(seen, pattern);
});

test("a window and a worker have the bare engine's globals, with the same shapes", async () => {
  const [bare, larder] = await Promise.all(
    ["bare", "larder"].map(async (kind) => {
      const [browser, lines] = [await Browser.open(kind), []];
      try {
        for (const place of ["top", "same-origin frame", ...KINDS]) {
          const page = await browser.visit("a", KINDS.includes(place) ? "top" : place);
          const found = await (KINDS.includes(place) ? await startWorker(page, place) : page).run(
            describeGlobals,
          );
          const listed = kind === "bare" ? REMOVED : ADDED;
          lines.push(...found.filter((line) => !listed.test(line)).map((line) => `${place}: ${line}`));
        }
        return new Set(lines);
      } finally {
        await browser.close();
      }
    }),
  );
  const only = (one, other) => [...one].filter((line) => !other.has(line));
  assert.ok(bare.size > 10_000);
  assert.deepEqual({ bare: only(bare, larder), larder: only(larder, bare) }, { bare: [], larder: [] });
});
