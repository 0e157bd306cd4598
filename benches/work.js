// What compare.js times. These functions run in the page, with the helpers of tests/harness/in-page.js.

export async function work() {
  const times = {};
  const timed = async (name, action) => {
    const began = performance.now();
    await action();
    times[name] = performance.now() - began;
    // Lets the browser finish what it put off, so that it does not count against the next row.
    await new Promise((done) => setTimeout(done, 500));
  };
  const nextTask = () => (postMessage(0), nextEvent(self, "message"));
  const keys = Array.from({ length: 10_000 }, (_, n) => `key${n}`);
  const setAll = (suffix) => keys.forEach((key) => localStorage.setItem(key, "v".repeat(100) + suffix));

  await timed("setItem × 50k", () => [0, 1, 2, 3, 4].forEach(setAll));
  await timed("getItem × 1M", () => {
    let length = 0;
    for (let round = 0; round < 100; round++)
      for (const key of keys) length += localStorage.getItem(key).length;
    if (length !== 101e6) throw new Error("wrong values");
  });
  await timed("key(i) × 100k", () => {
    for (let round = 0; round < 10; round++)
      for (let n = 0; n < localStorage.length; n++) localStorage.key(n);
  });
  // The first row ends before Larder has sent the writes, or filed them in the page's copy.
  await timed("setItem × 50k again, then a task and a read", async () => {
    [5, 6, 7, 8, 4].forEach(setAll);
    await nextTask();
    localStorage.key(0);
  });
  await timed("setItem × 5k, each awaited", async () => {
    for (const key of keys.slice(0, 5000)) await localStorage.setItem(key, "a".repeat(101));
  });
  await timed("setItem × 2k, one per task", async () => {
    for (let n = 0; n < 2000; n++) {
      localStorage.setItem("draft", `draft ${n}`);
      await nextTask();
    }
  });
  const [db, record, body] = [await openDb(), noise(1024), noise(65_536)];
  await timed("IndexedDB put × 5k", () =>
    transact(db, (store) => keys.slice(0, 5000).forEach((_, n) => store.put({ n, record }, n))),
  );
  await timed("cache put × 200", async () => {
    for (let n = 0; n < 200; n++) await putCache(body, n);
  });
  if (navigator.storage) {
    const estimates = async () => {
      for (let n = 0; n < 200; n++) await navigator.storage.estimate();
    };
    await timed("estimate() × 200", estimates);
    // A worker could write at any time, so no two calls can share an answer.
    await fromWorker(URL.createObjectURL(new Blob(["postMessage(0)"])));
    await timed("estimate() × 200, beside a worker", estimates);
  }
  await timed("100 empty frames", () => {
    for (let n = 0; n < 100; n++) addFrame().remove();
  });
  await timed("100 frames of another site", async () => {
    for (let n = 0; n < 100; n++) {
      const frame = addFrame({ hidden: "", src: `//c.localhost:${location.port}/blank` });
      await nextEvent(frame, "load");
      frame.remove();
    }
  });
  return times;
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
