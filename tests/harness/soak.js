// Kills Larder at seeded random moments, and checks after each kill that the profile is whole.

import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { signalGroup } from "./desktop.js";
import { BINARY } from "./larder.js";
import { seededRandom } from "./random.js";

const OPERATIONS = ["writes", "clearing", "eviction", "compaction", "import"];

/** Runs in the page: counts up through every API, and tells the server each number that has been committed. */
async function count() {
  for (let n = Number(localStorage.a ?? 0) + 1; ; n++) {
    localStorage.a = localStorage.b = n;
    await Promise.all([
      putDb(n),
      putCache(String(n), n % 3),
      putFile(String(n), n % 3),
      navigator.storage.estimate(),
    ]);
    await fetch(`/committed?${n}`);
  }
}

async function counted() {
  const db = await openDb();
  const record = await settled(db.transaction("s").objectStore("s").get("k"));
  return { a: Number(localStorage.a ?? 0), b: Number(localStorage.b ?? 0), record: record ?? 0 };
}

/** Runs in the page: what the default bucket and a named one hold, each as the set of what its APIs hold. */
async function holdings() {
  const bucket = (await navigator.storageBuckets.keys()).length
    ? await navigator.storageBuckets.open("named")
    : null;
  return [[...new Set(await contents())], [...new Set(bucket ? await contents(bucket) : [null])]];
}

async function stock(text) {
  await fill(text);
  await fill(text, await navigator.storageBuckets.open("named"));
  localStorage.bulk = "x".repeat(MiB);
  await navigator.storage.estimate();
}

/** Returns how many kills each operation got, and how often they left the old and the new state. */
export async function soak(larder, { rounds, seed, onRound = () => {} }) {
  const random = seededRandom(seed);
  const tally = Object.fromEntries(OPERATIONS.map((name) => [name, { kills: 0, before: 0, after: 0 }]));
  const [target, archive] = [larder.web.origin("target"), join(larder.desktop.home, "site.zip")];
  let committed = 0;
  larder.web.serve("/committed", (request) => ((committed = Number(request.url.split("?")[1])), ""));

  let page = await larder.open("target", { flags: ["--persist", "allow"] });
  await page.run(stock, "imported");
  await larder.cli("export", target, archive);
  page = await page.goto("keeper");
  await page.run(() => fill("kept").then(() => navigator.storage.persist()));

  // In the rounds before the first, each command runs to its end, and must then have had its effect.
  const first = -OPERATIONS.length;
  for (let round = first; round < rounds; round++) {
    const operation = OPERATIONS.at(round % OPERATIONS.length);
    const stocked = `round ${round}`;
    await (page = await page.goto("target")).run(stock, stocked);
    page = await page.goto("counter");
    // On 2.54, a kill while the engine creates a database leaves one that it cannot open.
    if (round === first) await page.run(() => putDb(0).then(() => navigator.storage.persist()));
    page.start(count);

    // Every other time, a command does it alone, with the browser closed.
    const alone = operation !== "writes" && Math.floor(round / OPERATIONS.length) % 2 === 1;
    if (alone) await larder.quit();
    const args = {
      clearing: ["clear", target],
      eviction: ["evict", "--free", "1.1MiB"],
      // Clearing a site that has nothing does little else than rewrite the ledger.
      compaction: ["clear", larder.web.origin("absent")],
      import: ["import", archive, "--yes"],
    }[operation];
    const command = args && larder.desktop.spawn(BINARY, [...args, "--profile", larder.profile]);
    await (round < 0 ? command?.exited : pause(random(200)));
    if (command) signalGroup(command, "SIGKILL");
    if (!alone) await larder.kill();
    const hasFinished = (await command?.exited)?.[0] === 0;
    const atLeast = committed;

    const context = `round ${round}, ${operation}${alone ? " alone" : ""}`;
    const checked = await larder.attempt("check");
    assert.deepEqual([checked.status, checked.stderr], [0, ""], `${context}: ${checked.stderr}`);
    page = await larder.open("counter", { flags: ["--persist", "allow"] });
    const { a, b, record } = await page.run(counted);
    assert.ok(a === b && a >= atLeast && record >= atLeast, `${context}: ${[a, b, record]} after ${atLeast}`);
    assert.deepEqual(
      await (page = await page.goto("keeper")).run(() => contents()),
      Array(4).fill("kept"),
      context,
    );

    const held = await (page = await page.goto("target")).run(holdings);
    const replacement = { clearing: null, eviction: null, import: "imported" }[operation];
    for (const bucket of held)
      assert.ok(
        bucket.length === 1 && [stocked, replacement].includes(bucket[0]),
        `${context}: ${JSON.stringify(held)}`,
      );
    if (operation !== "eviction") assert.deepEqual(held[0], held[1], context);
    assert.ok(hasFinished || round >= 0 || !command, `${context}: the command failed`);
    if (hasFinished && replacement !== undefined) assert.deepEqual(held[0], [replacement], context);
    if (round < 0) continue;
    tally[operation].kills++;
    tally[operation][held[0][0] === stocked ? "before" : "after"]++;
    onRound(round);
  }
  return tally;
}
