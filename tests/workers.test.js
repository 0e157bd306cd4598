// Workers have the page API that windows have. Their limits are in worker-limits.test.js.

import assert from "node:assert/strict";
import { MiB, assertBetween, becomes, scenario, screenScenario } from "./harness/larder.js";
import { KINDS, startWorker } from "./harness/workers.js";

scenario("each kind of worker has the window's buckets, estimate, permission and mends", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(async () => {
    await fill("drafted", await navigator.storageBuckets.open("drafts", { quota: MiB }));
    localStorage.k = "x".repeat(MiB);
  });
  const workers = [];
  for (const kind of KINDS) workers.push(await startWorker(page, kind));
  for (const worker of workers) {
    const seen = await worker.run(async () => {
      const [bucket, root] = [
        await navigator.storageBuckets.open("drafts"),
        await navigator.storage.getDirectory(),
      ];
      const listed = [await indexedDB.databases(), await caches.keys(), await Array.fromAsync(root.keys())];
      await putFile(new Uint8Array(MiB).subarray(10, 30), "view");
      const { size } = await (await root.getFileHandle("view")).getFile();
      await root.removeEntry("view");
      self.permission = await navigator.permissions.query({ name: "persistent-storage" });
      self.changed = nextEvent(self.permission, "change");
      return {
        inBucket: await contents(bucket),
        listed,
        size,
        items: (await navigator.storage.estimate()).usageDetails.localStorage,
        overOwnQuota: await putDb(noise(2 * MiB), "big", bucket).catch(
          (error) => error instanceof QuotaExceededError,
        ),
        state: self.permission.state,
        canAsk: ["persist" in navigator.storage, "persist" in bucket],
      };
    });
    assert.deepEqual(seen, {
      inBucket: Array(3).fill("drafted"),
      listed: [[], [], []],
      size: 20,
      items: MiB + 1,
      overOwnQuota: true,
      state: "prompt",
      canAsk: [false, false],
    });
  }
  await page.run(() => navigator.storage.persist());
  for (const worker of workers)
    assert.equal(await worker.run(() => self.changed.then(() => self.permission.state)), "granted");
});

scenario(
  "module, nested and blob: workers have it too, under any CSP, and name globals as they like",
  async (larder) => {
    const report = `navigator.storage.estimate().then(({ usageDetails }) => usageDetails && navigator.storageBuckets.keys())
    .then((names) => postMessage([names, location.protocol]))`;
    const headers = {
      "Content-Type": "text/javascript",
      "Content-Security-Policy": "default-src 'none'; worker-src 'self'",
    };
    larder.web.serve("/plain.js", report, headers);
    larder.web.serve(
      "/shadowing.js",
      `var Map = 1; function Request() {} function Cache() {} class StorageManager {} ${report}`,
      headers,
    );
    larder.web.serve(
      "/outer.js",
      `new Worker("/plain.js").onmessage = ({ data }) => postMessage(data)`,
      headers,
    );
    const page = await larder.open("a", {
      headers: { "Content-Security-Policy": "worker-src 'self' blob: data:" },
    });
    const seen = await page.run(async (report) => {
      await navigator.storageBuckets.open("drafts");
      const from = async (...args) => (await nextEvent(new Worker(...args), "message")).data;
      const inOpaque = "try { indexedDB.open('x') } catch ({ name }) { postMessage(name) }";
      return [
        await from("/plain.js"),
        await from("/plain.js", { type: "module" }),
        await from("/shadowing.js"),
        await from("/outer.js"),
        await from(URL.createObjectURL(new Blob([report], { type: "text/javascript" }))),
        await from(`data:text/javascript,${inOpaque}`),
      ];
    }, report);
    assert.deepEqual(seen, [...Array(4).fill([["drafts"], "http:"]), [["drafts"], "blob:"], "SecurityError"]);
  },
);

scenario(
  "a worker has its frame's partition, and after a restart a service worker still does",
  async (larder) => {
    const own = await larder.open("b");
    await own.run(() => navigator.storageBuckets.open("own"));
    const look = async () => [await navigator.storageBuckets.keys(), Math.round((await usage()) / MiB)];
    for (const [at, top] of ["a", "127.0.0.1"].entries()) {
      const frame = await (await larder.open(top)).frame("b");
      await frame.run(
        (at) => navigator.storageBuckets.open(`under${at}`).then(() => putFile(noise((at + 1) * MiB))),
        at,
      );
      for (const kind of KINDS)
        assert.deepEqual(await (await startWorker(frame, kind)).run(look), [[`under${at}`], at + 1], kind);
    }
    assert.deepEqual(await (await startWorker(own, "shared")).run(look), [["own"], 0]);
    await becomes(
      async () => (await larder.sites()).filter((it) => it.usage_details.serviceWorkerRegistrations).length,
      2,
    );
    await larder.quit();

    const frame = await (await larder.open("a")).frame("b");
    assert.deepEqual(await (await startWorker(frame, "service")).run(look), [["under0"], 1]);
  },
);

scenario("an idle worker's connections close when their bucket is deleted or evicted", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(async () => fill("kept", await navigator.storageBuckets.open("kept", { persisted: true })));
  const worker = await startWorker(page, "dedicated");
  await worker.run(async () => {
    await putDb(noise(MiB));
    self.dbs = [await openDb(await navigator.storageBuckets.open("doomed")), await openDb()];
    self.closes = self.dbs.map((db) => nextEvent(db, "close").then(() => {}));
  });
  await page.run(() => navigator.storageBuckets.delete("doomed"));
  await worker.run(() => self.closes[0]);
  await larder.request({ type: "evictNow", origin: page.origin });
  await worker.run(() => self.closes[1]);
  assertBetween(await worker.run(() => usage()), 0, MiB / 2);
  assert.equal(await worker.run(async () => getDb(await navigator.storageBuckets.open("kept"))), "kept");
});

screenScenario(
  "with ask before storing, a worker's first write is asked about in its page's tab",
  async (larder) => {
    const page = await larder.open("a");
    await larder.setSettings({ askBeforeStoring: true });
    const writing = (await startWorker(page, "dedicated")).run(() => outcome(() => putDb("v")));
    await larder.screen.shows(/Allow http:\/\/a\.localhost:\d+ to store data/);
    await larder.screen.click("button", "Allow");
    assert.equal(await writing, "ok");
  },
);

scenario("a deletion from a cache does not overtake a put that was called first", async (larder) => {
  const page = await larder.open("a");
  const race = async () => {
    const cache = await caches.open("c");
    const put = (text) => cache.put("/k", new Response(text));
    await put("first");
    const [, wasDeleted] = await Promise.all([put("second"), cache.delete("/k")]);
    return [wasDeleted, (await cache.keys()).length];
  };
  for (const runner of [page, await startWorker(page, "dedicated")])
    assert.deepEqual(await runner.run(race), [true, 0]);
});
