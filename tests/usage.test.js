// The meter against the real engine. These tests also pin the layout of the engine's files.

import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { MiB, assertBetween, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const details = async () => (await navigator.storage.estimate()).usageDetails;

scenario("usage rises with each completed write, and falls when it is deleted", async (larder) => {
  const page = await larder.open("a");
  const seen = await page.run(async () => {
    const steps = [
      () => putDb(noise(20 * MiB)),
      () => putDb(new Blob([noise(2 * MiB)]), "blob"),
      () => putCache(noise(8 * MiB)),
      () => putFile(noise(4 * MiB)),
      async () => transact(await openDb(), (store) => store.clear()),
      () => caches.delete("c"),
      async () => (await navigator.storage.getDirectory()).removeEntry("k"),
    ];
    const seen = [];
    for (const step of steps) seen.push((await step(), Math.round((await usage()) / MiB)));
    return seen;
  });
  assert.deepEqual(seen, [20, 22, 30, 34, 12, 4, 0]);
  assert.match(await larder.cli("check"), /agree/);
});

for (const writer of ["the page", "a worker", "a shared worker", "another tab"]) {
  scenario(
    `estimate() counts each write of ${writer} while it is also called in a tight loop`,
    async (larder) => {
      const serveWrites = async () => {
        self.db = await openDb();
        const channel = (self.channel = new BroadcastChannel("writes"));
        channel.onmessage = async ({ data }) =>
          channel.postMessage(await transact(self.db, (store) => store.put(noise(20_000), data)));
        channel.postMessage("ready");
      };
      larder.web.script("/writer.js", serveWrites);
      const page = await larder.open("a");
      await page.run(
        () => void (self.ready = nextEvent((self.to = new BroadcastChannel("writes")), "message")),
      );
      if (writer === "a worker") await page.run(() => void (self.worker = new Worker("/writer.js")));
      else if (writer === "a shared worker")
        await page.run(() => void (self.worker = new SharedWorker("/writer.js")));
      else await (writer === "the page" ? page : await larder.open("a")).run(serveWrites);

      const missed = await page.run(async () => {
        await self.ready;
        const own = [
          (key) => transact(self.db, (store) => store.put(noise(20_000), key)),
          (key) => putCache(noise(20_000), key),
          (key) => putFile(noise(20_000), key),
          (key) => localStorage.setItem(key, "v".repeat(20_000)),
        ];
        const writes = self.db ? own : [(key) => (self.to.postMessage(key), nextEvent(self.to, "message"))];
        const missed = [];
        let polling = true;
        const poll = async () => {
          while (polling) await usage();
        };
        void poll();
        for (let n = 0; n < 80; n++) {
          const before = await usage();
          await writes[n % writes.length](`k${n}`);
          if ((await usage()) < before + 16_000) missed.push(n);
        }
        polling = false;
        return missed;
      });
      assert.deepEqual(missed, []);
    },
  );
}

scenario(
  "calls of estimate() in a loop share answers, and each gets an object of its own",
  async (larder) => {
    const page = await larder.open("a");
    const seen = await page.run(async () => {
      localStorage.key = localStorage.item = "value";
      const usages = new Set();
      let shared = false;
      for (let n = 0; n < 2000 && !(shared && n > 100); n++) {
        const asked = navigator.storage.estimate();
        // Only an answer that needs no message to Rust can come before a task that is queued now.
        let isLate = false;
        onmessage = ({ data }) => (isLate ||= data === n);
        postMessage(n);
        const answer = await asked;
        shared ||= !isLate;
        usages.add(`${answer.usage++} ${answer.usageDetails.localStorage++}`);
      }
      return [shared, ...usages];
    });
    assert.deepEqual(seen, [true, "17 17"]);
  },
);

scenario("what workers write is counted with no page asking, and kept in the ledger", async (larder) => {
  larder.web.script("/worker.js", async () => postMessage(await putDb(noise(2 * MiB))));
  larder.web.script("/service.js", () =>
    addEventListener("install", (event) => event.waitUntil(putCache(noise(3 * MiB)))),
  );
  const page = await larder.open("a");
  await page.run(() => Promise.all([fromWorker("/worker.js"), registerWorker("/service.js")]));
  await eventually(async () => assert.ok((await page.run(details)).serviceWorkerRegistrations > 2000));
  await larder.quit();

  const { usage_details: found } = await larder.site("a");
  assert.deepEqual(Object.keys(found), ["indexedDB", "caches", "serviceWorkerRegistrations"]);
  assertBetween(found.indexedDB, 2 * MiB, 2.2 * MiB);
  assertBetween(found.caches, 3 * MiB, 3.01 * MiB);
});

scenario("a partition is counted apart, and a same-site frame with its origin", async (larder) => {
  const page = await larder.open("a");
  for (const host of ["b", "x.a"]) await (await page.frame(host)).run(() => putCache(noise(MiB)));
  await larder.quit();
  const own = await larder.open("x.a");
  await own.run(() => putFile(noise(MiB)));
  const rows = (await larder.sites()).map((row) => [
    row.origin,
    row.embedded_in,
    Math.round(row.usage / MiB),
  ]);
  assert.deepEqual(rows, [
    [larder.web.origin("b"), "http://a.localhost", 1],
    [own.origin, null, 2],
  ]);
});

scenario("pages are told a padded size for an opaque response, and settings the true one", async (larder) => {
  larder.web.serve("/secret", "x".repeat(20_011));
  const page = await larder.open("a");
  const told = await page.run(
    async (url) => {
      await (await caches.open("c")).put("/k", await fetch(url, { mode: "no-cors" }));
      return usage();
    },
    `${larder.web.origin("b")}/secret`,
  );
  assert.ok(told >= 64_000 && told % 32_000 === 0, `${told}`);
  assertBetween((await larder.site("a")).usage, 20_011, 22_000);
});

scenario("a worker's persisted() agrees with the window's", async (larder) => {
  larder.web.script("/worker.js", async () => postMessage(await navigator.storage.persisted()));
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  const inWorker = () => page.run(() => fromWorker("/worker.js"));
  assert.equal(await inWorker(), false);
  await page.run(() => navigator.storage.persist());
  assert.equal(await inWorker(), true);
  await larder.request({ type: "revoke", origin: page.origin });
  await becomes(inWorker, false);
});

scenario("after a kill, the ledger catches up with the files", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => navigator.storage.estimate());
  // The meter reads at the first write, and then not again for a quarter of a second.
  await page.run(() => putDb("first", "first").then(() => putDb(noise(3 * MiB))));
  await larder.kill();
  assertBetween((await larder.site("a")).usage, 3 * MiB, 3.2 * MiB);
});

screenScenario("on a layout that it does not know, Larder says so and deletes nothing", async (larder) => {
  await (await larder.open("a")).run(() => fill("kept"));
  await larder.quit();
  mkdirSync(join(larder.profile, "engine/databases/indexeddb/v2"));
  for (const args of [
    ["clear", "a.localhost"],
    ["evict", "--free", "1"],
  ]) {
    const { status, stderr } = await larder.attempt(...args);
    assert.equal(status, 1);
    assert.match(stderr, /keeps its files in a way that Larder does not know .*indexeddb\/v2/);
  }
  assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("kept"));
  await larder.screen.shows(/Nothing is deleted/);
});
