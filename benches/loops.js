// Tight loops. The functions that `page.run` gets run in the page, with the helpers of tests/harness/in-page.js.

import { timeRows } from "./timing.js";

const ROWS = {
  "setItem × 50k"() {
    for (let round = 0; round < 5; round++)
      for (const key of self.keys) localStorage.setItem(key, self.value + round);
  },
  "getItem × 1M"() {
    let length = 0;
    for (let round = 0; round < 100; round++)
      for (const key of self.keys) length += localStorage.getItem(key).length;
    if (length !== 101e6) throw new Error("wrong values");
  },
  "key(i) × 100k"() {
    for (let round = 0; round < 10; round++)
      for (let n = 0; n < localStorage.length; n++) localStorage.key(n);
  },
  "IndexedDB put × 5k": () =>
    transact(self.db, (store) =>
      self.keys.slice(0, 5000).forEach((_, n) => store.put({ n, record: self.record }, n)),
    ),
  async "cache put × 200"() {
    for (let n = 0; n < 200; n++) await putCache(self.body, n);
  },
  async "estimate() × 200"() {
    if (!navigator.storage) return NaN;
    for (let n = 0; n < 200; n++) await navigator.storage.estimate();
  },
};

export async function loops(page) {
  await page.run(async () => {
    self.keys = Array.from({ length: 10_000 }, (_, n) => `key${n}`);
    Object.assign(self, {
      value: "v".repeat(100),
      db: await openDb(),
      record: noise(1024),
      body: noise(65_536),
    });
  });
  return timeRows(page, ROWS);
}

/** Ends in a write of `marker`, and gives the time at which it began. The server then watches the disk. */
export function writeThenMark(writes, marker) {
  const began = Date.now();
  for (let n = 0; n < writes; n++)
    localStorage.setItem(`key${n % 10_000}`, "w".repeat(100) + Math.floor(n / 10_000));
  localStorage.setItem("marker", marker);
  return began;
}

export function firstRead() {
  const began = performance.now();
  if (localStorage.getItem("key9999")?.length !== 101) throw new Error("lost data");
  return performance.now() - began;
}

export function firstReadOfAll() {
  const began = performance.now();
  for (let n = 0; n < 10_000; n++)
    if (localStorage.getItem(`key${n}`)?.length !== 101) throw new Error("lost data");
  return performance.now() - began;
}
