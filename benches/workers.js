// How fast a worker starts, and SQLite runs in one, in each browser: `node benches/workers.js [ROUNDS] [BROWSER]...`, after
// `cargo build --release`.

import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { BROWSERS } from "./browsers.js";
import { REST_MS, timed } from "./timing.js";

process.env.PATIENCE_MS ??= "120000";
const { Desktop } = await import("../tests/harness/desktop.js");
const { Web } = await import("../tests/harness/web.js");
const { insertRows, serveSqlite } = await import("../tests/harness/bundles.js");

/** Runs in the page. The script is a blob, so that the network's time does not hide the worker's. */
async function startWorkers(count) {
  const url = URL.createObjectURL(new Blob(["postMessage(0)"], { type: "text/javascript" }));
  for (let n = 0; n < count; n++) {
    const worker = new Worker(url);
    await nextEvent(worker, "message");
    worker.terminate();
  }
}

const SQL = {
  "SQLite: 50,000 rows of 1 KB in one transaction": insertRows(50_000),
  "SQLite: 500 transactions of one row": Array(500).fill("INSERT INTO t VALUES (randomblob(100))").join(";"),
};

async function measure(name) {
  const [desktop, web] = await Promise.all([Desktop.start({ readsScreen: false }), Web.start()]);
  try {
    if (name === "larder") await desktop.run(BROWSERS.larder()[0], "self-test");
    const [page, sql] = [web.page("app"), await serveSqlite(web, "opfs-sahpool")];
    const [program, ...args] = BROWSERS[name](join(desktop.home, "profile"), Number(new URL(page.url).port));
    desktop.spawn(program, [...args, page.url], { stdio: "ignore" });
    await (await page.ready()).run(startWorkers, 10);
    await pause(4 * REST_MS);
    const figures = {
      "start 100 workers that use no storage": await timed(() => page.run(startWorkers, 100)),
    };
    // The bare engine gives an error here, since it has no sync access handles.
    if (typeof (await sql(page, "CREATE TABLE t (v)")) === "string") return figures;
    for (const [row, statements] of Object.entries(SQL)) {
      await pause(REST_MS);
      figures[row] = await timed(async () => {
        const result = await sql(page, statements);
        if (typeof result === "string") throw new Error(`${name}: ${result}`);
      });
    }
    return figures;
  } finally {
    web.stop();
    await desktop.stop();
  }
}

const [rounds = 5, ...chosen] = process.argv.slice(2);
const names = chosen.length ? chosen : ["larder", "chromium", "firefox", "webkit"];
const runs = Object.fromEntries(names.map((name) => [name, []]));
for (let round = 0; round < rounds; round++) for (const name of names) runs[name].push(await measure(name));

const median = (name, row) => runs[name].map((run) => run[row] ?? NaN).sort((a, b) => a - b)[rounds >> 1];
const rowOf = (row) => Object.fromEntries(names.map((name) => [name, Math.round(median(name, row))]));
console.table(Object.fromEntries(Object.keys(runs[names[0]][0]).map((row) => [row, rowOf(row)])));
