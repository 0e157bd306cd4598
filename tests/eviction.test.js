import assert from "node:assert/strict";
import { QUOTA, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const store = async (name, mebibytes) => {
  await fill(name);
  await putCache(noise(mebibytes * MiB), "bulk");
};
const read = async () => [...new Set(await contents())];
const evictions = async (larder) =>
  (await larder.activity())
    .filter(([, what]) => what.kind === "evicted")
    .map(([host, { bucket, cause }]) => [host, bucket, cause]);

scenario("pressure takes the least recently used site whole, and the log says why", async (larder) => {
  const open = await larder.open("open", { flags: ["--budget", "18MiB", "--persist", "allow"] });
  await open.run(store, "open", 4);
  let page = await larder.open("kept");
  await page.run(() => navigator.storage.persist());
  await page.run(store, "kept", 4);
  for (const name of ["oldest", "middle", "newest"])
    await (page = await page.goto(name)).run(store, `${name}-3f9a`, 4);

  await becomes(() => evictions(larder), [["oldest", null, "budget"]]);
  await becomes(() => larder.filesHolding("oldest-3f9a"), []);
  assert.deepEqual(await open.run(read), ["open"]);
  for (const [name, left] of [
    ["oldest", null],
    ["kept", "kept"],
    ["middle", "middle-3f9a"],
    ["newest", "newest-3f9a"],
  ]) {
    assert.deepEqual(await (page = await page.goto(name)).run(read), [left]);
  }
});

screenScenario(
  "when only persistent data is left, writes fail and the user is offered the choice",
  async (larder) => {
    const kept = await larder.open("kept", { flags: ["--budget", "6MiB", "--persist", "allow"] });
    await kept.run(() => navigator.storage.persist());
    await kept.run(store, "kept", 4);
    const page = await kept.goto("late");
    assert.deepEqual(await page.run(() => tryEveryStore(3 * MiB)), Array(3).fill(QUOTA));
    assert.deepEqual(await evictions(larder), []);
    await larder.screen.shows(
      /the budget is taken up by data that is persistent or in use\. Choose what to clear/,
    );
    await larder.screen.click("button", "Show");
    await larder.screen.find("tab", "Storage", { selected: true });
  },
);

scenario("larder evict frees what it is asked to, or nothing", async (larder) => {
  let page = await larder.open("first");
  await page.run(store, "first", 2);
  await (page = await page.goto("second")).run(store, "second", 2);
  assert.match(
    await larder.cli("evict", "--dry-run", "--free", "1 mb"),
    /^Would evict http:\/\/first\.localhost:\d+ \(2\.\d MiB\)\n2/,
  );
  const refused = await larder.attempt("evict", "--free", "3MiB");
  assert.match(refused.stderr, /only 2\.\d MiB is neither persistent nor in use\. Nothing was evicted/);
  assert.deepEqual([refused.status, (await larder.sites()).length], [1, 2]);

  await larder.quit();
  assert.match(await larder.cli("evict", "--free", "1"), /^Evicted http:\/\/first\.localhost/);
  assert.deepEqual(await (await larder.open("first")).run(read), [null]);
  assert.deepEqual(await (await larder.open("second")).run(read), ["second"]);
});

scenario("pressure takes a site's best-effort bucket and leaves its persistent one", async (larder) => {
  const both = async () => [
    await navigator.storageBuckets.open("drafts", { persisted: true }),
    await navigator.storageBuckets.open("thumbnails"),
  ];
  const site = await larder.open("site", { flags: ["--budget", "9MiB", "--persist", "allow"] });
  await site.run(`async () => {
    for (const bucket of await (${both})()) await fill(bucket.name, bucket).then(() => putFile(noise(2 * MiB), "bulk", bucket));
    await usage();
    await fill("default").then(() => putFile(noise(2 * MiB), "bulk"));
  }`);
  const other = await site.goto("other");
  await other.run(store, "other", 6);
  await becomes(
    () => evictions(larder),
    [
      ["site", "thumbnails", "budget"],
      ["site", null, "budget"],
    ],
  );
  await becomes(
    () =>
      larder.filesHolding("default").filter((name) => name !== "ledger.mdb" && !name.includes("WebKitCache")),
    [],
  );

  const back = await other.goto("site");
  assert.deepEqual(await back.run(() => navigator.storageBuckets.keys()), ["drafts"]);
  assert.deepEqual(await back.run(read), [null]);
  assert.deepEqual(await back.run(`async () => contents((await (${both})())[0])`), Array(3).fill("drafts"));
});

scenario(
  "evicting a site spares the partitions under it, and evicting a partition spares both its sites",
  async (larder) => {
    let page = await larder.open("a");
    const cached = async () => (await (await caches.match("/k"))?.text()) ?? null;
    await page.run(() => putCache("a"));
    await (await page.frame("b")).run(() => putCache("b in a"));
    await (page = await page.goto("b")).run(() => putCache("b"));
    await (await page.frame("c")).run(() => putCache("c in b"));
    await (page = await page.goto("c")).run(() => putCache("c"));
    page = await page.goto("idle");

    await larder.request({ type: "evictNow", origin: larder.web.origin("a") });
    assert.match(
      await larder.cli("evict", "--free", "1"),
      /^Evicted http:\/\/b\.localhost:\d+ in http:\/\/a\.localhost/,
    );
    await larder.request({
      type: "clear",
      scope: { key: { origin: larder.web.origin("c"), embedded_in: "http://b.localhost" } },
    });
    const seen = [];
    for (const [top, framed] of [["a", "b"], ["b", "c"], ["c"]]) {
      seen.push(await (page = await page.goto(top)).run(cached));
      if (framed) seen.push(await (await page.frame(framed)).run(cached));
    }
    assert.deepEqual(seen, [null, null, "b", null, "c"]);
    await eventually(() => larder.cli("check"));
  },
);
