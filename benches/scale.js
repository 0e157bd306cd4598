// Times the release build on small and large profiles: `node benches/scale.js`, after `cargo build --release`.

import { readFileSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";

process.env.LARDER ??= "target/release/larder";
process.env.PATIENCE_MS ??= "600000";
const { Larder } = await import("../tests/harness/larder.js");

async function median(runs, action) {
  const times = [];
  for (let run = 0; run < runs; run++) times.push(await action(run));
  return Math.round(times.sort((a, b) => a - b)[runs >> 1] * 10) / 10;
}

async function timed(action) {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

/** Each origin is a frame of its own that writes, twenty at a time. */
async function addOrigins(page, from, to) {
  page.web.serve("/writer", `<script>localStorage.k = "v".repeat(100); parent.postMessage(0, "*")</script>`);
  for (let first = from; first < to; first += 500) {
    page = await page.goto("embedder");
    await page.run(async (first) => {
      for (let n = first; n < first + 500; n += 20) {
        const frames = Array.from({ length: 20 }, (_, k) =>
          addFrame({ src: `//site${n + k}.localhost:${location.port}/writer` }),
        );
        await Promise.all(frames.map((frame) => nextEvent(frame, "load")));
        frames.forEach((frame) => frame.remove());
      }
    }, first);
  }
}

function addMegabytes(page, from, to) {
  const add = async (from, to) => {
    const chunk = noise(1e6);
    for (let n = from; n < to; n++) await [putDb, putCache, putFile][n % 3](chunk, n);
  };
  return page.run(add, from, to);
}

async function measure(larder) {
  let page;
  const figures = {};
  figures["start to first script"] = await median(5, async () => {
    await larder.quit();
    const began = Date.now();
    page = await larder.open("main", { first: () => Date.now() });
    return (await page.run(() => self.first)) - began;
  });
  await pause(1000);
  const inPage = (repeats, action) =>
    median(5, () =>
      page.run(`async () => {
        const began = performance.now();
        for (let n = 0; n < ${repeats}; n++) await (${action})(n);
        return performance.now() - began;
      }`),
    );
  figures["estimate() × 200"] = await inPage(200, () => usage());
  figures["write, then estimate() × 20"] = await inPage(20, (n) =>
    putCache("x".repeat(Math.random() * 1000), `small${n}`).then(() => usage()),
  );
  figures["choose a victim"] = await median(21, () =>
    timed(() => larder.request({ type: "evict", bytes: 1, dryRun: true })),
  );
  figures["clear a small site"] = await median(3, async () => {
    await (page = await page.goto("small")).run(() => fill("small"));
    return timed(() => larder.cli("clear", page.origin));
  });
  figures["open settings"] = await timed(() =>
    larder.cli("larder://settings").then(() => larder.screen.find("checkbox", /^Select/)),
  );

  const switches = async () => {
    const threads = await larder.desktop.run("ps", "-L", "-o", "tid=,comm=", "-p", larder.process.pid);
    const ours = [...threads.matchAll(/(\d+) (?:storage|meter)$/gm)].map(([, id]) =>
      readFileSync(`/proc/${id}/status`, "utf8"),
    );
    return ours.reduce(
      (sum, status) => sum + Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(status)[1]),
      0,
    );
  };
  await pause(6000);
  const before = await switches();
  await pause(5000);
  figures["storage wake-ups in 5 idle s"] = (await switches()) - before;
  return figures;
}

const table = {};
for (const [unit, sizes, grow] of [
  ["origins", [1000, 10_000], addOrigins],
  ["MB", [100, 1000], addMegabytes],
]) {
  const larder = await Larder.create();
  try {
    for (const [index, size] of sizes.entries()) {
      await grow(await larder.open("main"), sizes[index - 1] ?? 0, size);
      for (const [row, time] of Object.entries(await measure(larder)))
        (table[row] ??= {})[`${size} ${unit}`] = time;
    }
  } finally {
    await larder.dispose();
  }
}
console.table(table);
