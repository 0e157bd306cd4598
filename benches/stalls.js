// How long another tab waits while the storage thread has a large job: `node benches/stalls.js`, after
// `cargo build --release`.

import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { timed } from "./timing.js";

process.env.LARDER ??= "target/release/larder";
process.env.PATIENCE_MS ??= "300000";
const { Larder, eventually } = await import("../tests/harness/larder.js");

const ROUNDS = 3;
const RESPONSE = /\/Records\/.*\/[0-9A-F]{40}$/;

/** Runs in the page. */
async function fillWithShortKeys() {
  await outcome(() => {
    for (let n = 0; ; n++) localStorage[n.toString(36)] = "";
  });
  await usage();
}

/** Stores through the site "large", quits, and gives the path of the profile's file that matches. */
async function storeAndFind(larder, store, pattern) {
  await (await larder.open("large")).run(store);
  const { name } = await eventually(
    () => larder.files().find((it) => pattern.test(it.name)) ?? Promise.reject(new Error("no such file")),
  );
  await larder.quit();
  return join(larder.profile, name);
}

/** The engine would take many minutes to store so many responses. */
function multiply(response, count) {
  for (let n = 0; n < count; n++)
    copyFileSync(response, join(dirname(response), String(n).padStart(40, "0")));
}

const estimate = (page) => page.run(() => usage());

/** Each has a way to prepare the profile, and the job, which gets a tab at another site. */
const ROWS = {
  "a task fills an area with 1.3 million short keys": {
    job: async (tab) => (await tab.goto("large")).run(fillWithShortKeys),
  },
  "a first visit reads that area": {
    prepare: (larder) => storeAndFind(larder, fillWithShortKeys, /ledger/),
    job: async (tab) => (await tab.goto("large")).run(() => localStorage.length),
  },
  "a block list of a million hosts is imported, and one more host is blocked": {
    prepare: (larder) =>
      larder.writeFile(
        "hosts",
        Array.from({ length: 1e6 }, (_, n) => `0.0.0.0 ad${n}.tracker.example\n`).join(""),
      ),
    async job(_, larder) {
      await larder.request({ type: "importBlockList", path: join(larder.desktop.home, "hosts") });
      await larder.request({ type: "block", host: "one.example" });
    },
  },
  "a first visit to a site with 50,000 files": {
    async prepare(larder) {
      const root = dirname(await storeAndFind(larder, () => putFile("x"), /FileSystem\/k$/));
      for (let n = 0; n < 50_000; n++) {
        const folder = join(root, `${Math.floor(n / 500)}/${Math.floor(n / 5)}`);
        mkdirSync(folder, { recursive: true });
        writeFileSync(join(folder, `${n}`), "");
      }
    },
    job: async (tab) => estimate(await tab.goto("large")),
  },
  "a first visit to a site with 100,000 responses": {
    prepare: async (larder) => multiply(await storeAndFind(larder, () => putCache("x"), RESPONSE), 100_000),
    job: async (tab) => estimate(await tab.goto("large")),
  },
  'a "cache" header, with 100,000 responses in the HTTP cache': {
    async prepare(larder) {
      larder.web.serve("/cached", "x", { "Cache-Control": "max-age=99999" });
      multiply(await storeAndFind(larder, () => fetch("/cached").then((it) => it.text()), RESPONSE), 100_000);
    },
    async job(tab) {
      await tab.goto("leaving", { headers: { "Clear-Site-Data": '"cache"' } });
      // The cache is swept twice more, the last time after ten seconds.
      await pause(12_000);
    },
  },
};

/** Runs in the page until `self.isDone`, and gives its longest wait. */
async function keepEstimating() {
  let longest = 0;
  while (!self.isDone) {
    const began = performance.now();
    await navigator.storage.estimate();
    longest = Math.max(longest, performance.now() - began);
    await new Promise((done) => setTimeout(done, 5));
  }
  return longest;
}

async function measure({ prepare, job }) {
  const larder = await Larder.create({ readsScreen: false, composites: false });
  try {
    await prepare?.(larder);
    await larder.desktop.run("sync");
    const tab = await larder.open("start");
    const other = await larder.open("other");
    await pause(3000);
    await other.run(`() => void (self.longest = (${keepEstimating})())`);
    const took = await timed(() => job(tab, larder));
    return [await other.run(() => ((self.isDone = true), self.longest)), took];
  } finally {
    await larder.dispose();
  }
}

const table = {};
for (const [name, row] of Object.entries(ROWS).filter(([name]) => name.includes(process.argv[2] ?? ""))) {
  const runs = [];
  for (let round = 0; round < ROUNDS; round++) runs.push(await measure(row));
  const [waits, jobs] = [0, 1].map((at) => runs.map((run) => Math.round(run[at])).sort((a, b) => a - b));
  table[name] = {
    "longest wait": waits.at(-1),
    "median of the longest": waits[ROUNDS >> 1],
    "the job": jobs[ROUNDS >> 1],
  };
}
console.log(`Another tab's estimate(), in ms, over ${ROUNDS} rounds:`);
console.table(table);
