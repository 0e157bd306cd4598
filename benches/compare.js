// Runs the same pages in several browsers, interleaved, and prints medians and ratios:
// `node benches/compare.js [ROUNDS] [BROWSER]...`, after `cargo build --release`.

import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { BROWSERS, isFile } from "./browsers.js";
import { everyday } from "./everyday.js";
import { firstRead, firstReadOfAll, loops, writeThenMark } from "./loops.js";

process.env.PATIENCE_MS ??= "120000";
const { Desktop, signalGroup } = await import("../tests/harness/desktop.js");
const { Web } = await import("../tests/harness/web.js");

/** How long a write is waited for on the disk. */
const DURABLE_PATIENCE_MS = 8000;

/** The time until a file holds the marker, which is when killing the browser would no longer lose it. */
async function untilOnDisk(page, home, writes) {
  const marker = `marker-${writes}-${Date.now()}`;
  const candidates = () =>
    readdirSync(home, { recursive: true }).filter((name) => /ledger\.mdb|local ?storage|\/ls\//i.test(name));
  const holdsMarker = (name) =>
    isFile(join(home, name)) &&
    ["utf8", "utf16le"].some((encoding) => readFileSync(join(home, name)).includes(marker, 0, encoding));
  const files = candidates();
  const began = await page.run(writeThenMark, writes, marker);
  for (; Date.now() - began < DURABLE_PATIENCE_MS; await pause(5))
    if (files.some(holdsMarker)) return Date.now() - began;
  return Infinity;
}

/** The proportional set size of a process and its descendants. */
async function memoryOf(desktop, root) {
  const family = new Set([String(root)]);
  for (const row of (await desktop.run("ps", "-eo", "pid=,ppid=", "--sort=start_time")).trim().split("\n")) {
    const [pid, parent] = row.trim().split(/\s+/);
    if (family.has(parent)) family.add(pid);
  }
  const kibibytes = (pid) =>
    Number(
      /^Pss:\s+(\d+)/m.exec(
        isFile(`/proc/${pid}/smaps_rollup`) ? readFileSync(`/proc/${pid}/smaps_rollup`, "utf8") : "",
      )?.[1] ?? 0,
    );
  return [...family].reduce((sum, pid) => sum + kibibytes(pid), 0) / 1024;
}

async function measure(name) {
  const [desktop, web] = await Promise.all([Desktop.start(), Web.start()]);
  desktop.env.NO_AT_BRIDGE = "1";
  // It runs once for each engine, so not at an ordinary start.
  if (name === "larder") await desktop.run(BROWSERS.larder()[0], "self-test");
  const start = (page) => {
    const [program, ...args] = BROWSERS[name](join(desktop.home, "profile"), Number(new URL(page.url).port));
    return desktop.spawn(program, [...args, page.url], { stdio: "ignore" });
  };
  try {
    const app = web.page("app");
    const first = start(app);
    const { figures: ofApps, last } = await everyday(await app.ready());
    const page = await last.goto("a");
    const figures = await loops(page);
    ofApps["one write, until it is on the disk"] = await untilOnDisk(page, desktop.home, 0);
    figures["setItem × 50k, until the last is on the disk"] = await untilOnDisk(page, desktop.home, 50_000);
    first.kill("SIGTERM");
    await first.exited;
    signalGroup(first, "SIGKILL");

    const [began, fresh] = [Date.now(), web.page("b", { first: () => Date.now() })];
    const second = start(fresh);
    ofApps["start to first script"] = (await fresh.run(() => self.first)) - began;
    await pause(2000);
    const reader = await fresh.goto("a", { first: firstRead });
    figures["first read, one of 10k keys"] = await reader.run(() => self.first);
    ofApps["memory, MiB"] = await memoryOf(desktop, second.pid);

    const away = await reader.goto("b");
    await pause(2000);
    figures["first read, all 10k keys"] = await (
      await away.goto("a", { first: firstReadOfAll })
    ).run(() => self.first);
    return { everyday: ofApps, loops: figures };
  } finally {
    web.stop();
    await desktop.stop();
  }
}

const [rounds = 3, ...chosen] = process.argv.slice(2);
const names = chosen.length ? chosen : ["larder", "chromium", "firefox", "webkit"];
const runs = Object.fromEntries(names.map((name) => [name, []]));
for (let round = 0; round < rounds; round++) for (const name of names) runs[name].push(await measure(name));

for (const table of ["everyday", "loops"]) {
  const median = (name, row) =>
    runs[name].map((run) => run[table][row] ?? NaN).sort((a, b) => a - b)[Math.floor(rounds / 2)];
  const rows = Object.keys(runs[names[0]][0][table]).map((row) => {
    const medians = Object.fromEntries(names.map((name) => [name, Math.round(median(name, row))]));
    const { larder, ...peers } = medians;
    const ratio = (other) => Number((larder / other).toFixed(2));
    const best = Math.min(...Object.values(peers).filter((time) => time >= 0));
    return [row, { ...medians, "÷ best peer": ratio(best), "÷ webkit": ratio(peers.webkit) }];
  });
  console.table(Object.fromEntries(rows));
}
