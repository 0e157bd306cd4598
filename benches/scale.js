// Times the release build on a small and a large profile, in turns:
// `node benches/scale.js [origins|megabytes]`, after `cargo build --release`.

import { readFileSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import { withMegabytes, withOrigins } from "./profiles.js";
import { timed } from "./timing.js";

process.env.LARDER ??= "target/release/larder";
process.env.PATIENCE_MS ??= "90000";
const { Larder, becomes } = await import("../tests/harness/larder.js");

const ROUNDS = 5;
/** The quick rows, those with a number of repeats, go on for this long. */
const ROW_MS = 8000;
const SCALES = { origins: [withOrigins, 1000, 10_000], megabytes: [withMegabytes, 100, 1000] };

const inPage = (repeats, action) => (larder) =>
  larder.page.run(`async () => {
    const began = performance.now();
    for (let n = 0; n < ${repeats}; n++) await (${action})(n);
    return performance.now() - began;
  }`);

const clear = (larder, origin) => timed(() => larder.cli("clear", origin));

async function clearOpen(larder, host, store) {
  await (larder.page = await larder.page.goto(host)).run(store);
  return clear(larder, larder.page.origin);
}

async function wakeUps(larder) {
  const threads = await larder.desktop.run("ps", "-L", "-o", "tid=,comm=", "-p", larder.process.pid);
  const ours = [...threads.matchAll(/(\d+) (?:storage|meter)$/gm)].map(([, id]) =>
    readFileSync(`/proc/${id}/status`, "utf8"),
  );
  return ours.reduce((sum, status) => sum + Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(status)[1]), 0);
}

/** Each gives one figure. The first opens `larder.page` at the site "main". */
const ROWS = {
  async "start to first script"(larder) {
    await larder.quit();
    const began = Date.now();
    larder.page = await larder.open("main", { first: () => Date.now() });
    const took = (await larder.page.run(() => self.first)) - began;
    await pause(1000);
    return took;
  },
  "estimate() × 200": inPage(200, () => usage()),
  "setItem, then estimate() × 100": inPage(100, () => ((localStorage.k = Math.random()), usage())),
  "IndexedDB put, then estimate() × 20": inPage(20, (n) =>
    putDb(noise(5000), `small${n}`).then(() => usage()),
  ),
  "cache put, then estimate() × 20": inPage(20, (n) =>
    putCache(noise(Math.random() * 1000), `small${n}`).then(() => usage()),
  ),
  "open and delete a bucket × 20": inPage(20, async (n) => {
    await putFile("small", "k", await navigator.storageBuckets.open(`b${n}`));
    await navigator.storageBuckets.delete(`b${n}`);
  }),
  "choose a victim × 20": (larder) =>
    timed(async () => {
      for (let n = 0; n < 20; n++) await larder.request({ type: "evict", bytes: 1, dryRun: true });
    }),
  "clear a site of an earlier run": (larder, round) => clear(larder, larder.web.origin(`earlier${round}`)),
  "clear an open site with localStorage": (larder, round) =>
    clearOpen(larder, `plain${round}`, () => void (localStorage.k = "small")),
  "clear an open site with every API": (larder) => clearOpen(larder, "small", () => fill("small")),
  async "open settings"({ screen }) {
    // Reading the window through AT-SPI would slow it. This is a dot in the overview, which comes with the list.
    const isShown = async () => (await screen.colourAt(293, 269)) === "3d9a78";
    const button = await screen.centreOf(await screen.find("button", "Storage settings"));
    const took = await timed(() => screen.clickAt(...button).then(() => becomes(isShown, true)));
    await pause(1000);
    await screen.press("ctrl+w");
    await becomes(isShown, false);
    return took;
  },
};

async function measure(fill, ...sizes) {
  const larders = [await Larder.create(), await Larder.create()];
  const table = {};
  const note = (row, figures) => {
    const [small, large] = figures.map(Math.round);
    table[row] = { small, large, ratio: small ? Number((large / small).toFixed(2)) : "" };
  };
  try {
    for (const [index, larder] of larders.entries()) {
      await fill(larder, sizes[index]);
      let page = await larder.open("main");
      for (let round = 0; round < ROUNDS; round++)
        await (page = await page.goto(`earlier${round}`)).run(() => fill("small"));
    }
    await larders[0].desktop.run("sync");
    for (const [row, figureOf] of Object.entries(ROWS)) {
      const runs = [[], []];
      const until = Date.now() + (row.includes("×") ? ROW_MS : 0);
      for (let round = 0; round < ROUNDS || Date.now() < until; round++)
        for (const [index, larder] of larders.entries()) runs[index].push(await figureOf(larder, round));
      note(
        row,
        runs.map((figures) => figures.sort((a, b) => a - b)[figures.length >> 1]),
      );
    }
    // The last sweep after a clearing comes ten seconds later.
    await pause(11_000);
    const before = await Promise.all(larders.map(wakeUps));
    await pause(5000);
    const after = await Promise.all(larders.map(wakeUps));
    note(
      "storage wake-ups in 5 idle s",
      after.map((count, index) => count - before[index]),
    );
  } finally {
    for (const larder of larders) await larder.dispose();
  }
  return table;
}

for (const unit of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCALES)) {
  const [, small, large] = SCALES[unit];
  console.log(`${small} and ${large} ${unit}, medians in ms`);
  console.table(await measure(...SCALES[unit]));
}
