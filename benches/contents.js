// How long the storage panel takes over long lists: `node benches/contents.js`, after `cargo build --release`.

import assert from "node:assert/strict";
import { timed } from "./timing.js";

process.env.LARDER ??= "target/release/larder";
process.env.PATIENCE_MS ??= "120000";
const { Larder, eventually } = await import("../tests/harness/larder.js");

const ROUNDS = 5;

/** Each list's way from the top of the contents, and what fills it. */
const LISTS = {
  "100,000 records": [
    ["IndexedDB", "db", "s"],
    async () => {
      const db = await openDb();
      for (let from = 0; from < 100_000; from += 10_000)
        await transact(db, (store) => {
          for (let id = from; id < from + 10_000; id++) store.put({ id, text: "x".repeat(id % 200) }, id);
        });
    },
  ],
  "10,000 responses": [
    ["Caches", "c"],
    async () => {
      const cache = await caches.open("c");
      for (let from = 0; from < 10_000; from += 100) {
        const put = (_, at) => cache.put(`/${from + at}`, new Response("x".repeat((from + at) % 2000)));
        await Promise.all(Array.from({ length: 100 }, put));
      }
    },
  ],
};

const median = (times) => Math.round(times.sort((a, b) => a - b)[times.length >> 1]);

/** Whether no row is drawn near the end of the list. */
async function isBlank([x]) {
  const strip = await larder.screen.picture();
  return strip.colours([x, 690, 1, 46]).size === 1;
}

/** Turns the wheel 30 notches a second for five seconds, and gives the share of looks that found a gap at the end of the list. */
async function blankWhileScrolling([x, y]) {
  let [isTurning, looks, blank] = [true, 0, 0];
  const wheel = larder.desktop.run("xdotool", "mousemove", x, y, "click", "--repeat", 150, "--delay", 33, 5);
  void wheel.finally(() => (isTurning = false));
  for (; isTurning; looks++) blank += await isBlank([x, y]);
  return (100 * blank) / looks;
}

const larder = await Larder.create();
const { screen } = larder;
try {
  const page = await larder.open("a");
  for (const [, fill] of Object.values(LISTS)) await page.run(fill);
  await screen.press("ctrl+shift+s");
  const rows = {};
  for (const [name, [way]] of Object.entries(LISTS)) {
    const [opening, jumping, blank] = [[], [], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const step of ["All", ...way.slice(0, -1)]) await screen.click("button", step);
      const row = await eventually(async () => screen.centreOf(await screen.find("button", way.at(-1))));
      // There is something this far down only once a long list is drawn.
      const isDrawn = async () => assert.equal(await isBlank(row), false);
      opening.push(await timed(() => screen.clickAt(...row).then(() => eventually(isDrawn, 10_000))));
      blank.push(await blankWhileScrolling(row));
      const part = { key: { origin: page.origin, embedded_in: null }, search: "", type: "list" };
      let at = { kind: "shelf", tab: null };
      for (const step of way)
        at = (await larder.request({ ...part, part: at, from: 0, to: 9 })).entries.find(
          (it) => it.name === step,
        ).part;
      jumping.push(await timed(() => larder.request({ ...part, part: at, from: 9000, to: 9450 })));
    }
    rows[name] = {
      "ms from click to rows": median(opening),
      "ms for rows from anywhere": median(jumping),
      "% of looks blank": median(blank),
    };
  }
  console.log(`The median of ${ROUNDS} rounds:`);
  console.table(rows);
} finally {
  await larder.dispose();
}
