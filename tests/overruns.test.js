// The last resort, for a worker that has no page API and goes on past a limit.

import assert from "node:assert/strict";
import { MiB, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

async function openWithLimit(larder, bytes) {
  const page = await larder.open("a");
  await larder.setRule("a", { limit: { bytes } });
  larder.unhookWorkers();
  return page;
}

const writeForever = async () => {
  const [cache, headers] = [await caches.open("c"), { Padding: "x".repeat(20_000) }];
  for (let n = 0; ; n++) await outcome(() => cache.put(`/${n}`, new Response(null, { headers })));
};

screenScenario("a worker that overruns a site's limit is ended, and the user is told", async (larder) => {
  larder.web.script("/worker.js", writeForever);
  const page = await openWithLimit(larder, 2 * MiB);
  await page.run(() => void new Worker("/worker.js"));
  await larder.screen.shows(/a\.localhost:\d+ kept writing in the background: it has reached its quota/);
  assert.deepEqual(await larder.activity(), [["a", { kind: "stopped", constraint: "quota" }]]);
  assert.equal(await page.run(() => "the page lives on"), "the page lives on");
});

for (const [kind, start] of [
  ["shared", () => void new SharedWorker("/worker.js")],
  [
    "service",
    () =>
      registerWorker("/service.js").then(async () =>
        (await navigator.serviceWorker.getRegistration("/worker-scope/")).active.postMessage(0),
      ),
  ],
]) {
  screenScenario(`a ${kind} worker that overruns a site's limit is stopped with its tab`, async (larder) => {
    larder.web.script("/worker.js", writeForever);
    larder.web.script(
      "/service.js",
      `() => addEventListener("message", (event) => event.waitUntil((${writeForever})()))`,
    );
    (await openWithLimit(larder, 2 * MiB)).start(start);
    await larder.screen.shows(/This site was stopped/);
    await larder.cli("clear", larder.web.origin("a"));
    // A writer that was still alive would have filled it again by the time another tab has loaded.
    await (await larder.open("b")).run(() => fill("b"));
    assert.equal(await larder.site("a"), undefined);
  });
}

scenario("a site is not evicted for what its worker wrote past the budget", async (larder) => {
  const flags = ["--quota", "1GiB", "--budget", "4MiB"];
  larder.web.script("/worker.js", writeForever);
  const page = await larder.open("a", { flags });
  larder.unhookWorkers();
  await page.run(() => fill("older").then(() => void new Worker("/worker.js")));
  await eventually(async () =>
    assert.ok((await larder.activity()).some(([, { kind }]) => kind === "stopped")),
  );
  assert.ok((await larder.site("a")).usage > 4 * MiB);
  await larder.quit();

  const again = await (await larder.open("b", { flags })).goto("a");
  assert.deepEqual(await again.run(() => contents()), Array(4).fill("older"));
});

scenario("stopping a site leaves the service workers that it has as a frame elsewhere", async (larder) => {
  larder.web.script("/idle.js", () => {});
  larder.web.script("/worker.js", writeForever);
  const page = await openWithLimit(larder, 2 * MiB);
  const embedded = await (await larder.open("b")).frame("a");
  const registrations = async () => (await navigator.serviceWorker.getRegistrations()).length;
  for (const document of [page, embedded]) await document.run(() => registerWorker("/idle.js"));
  page.start(() => void new SharedWorker("/worker.js"));
  await becomes(async () => (await larder.activity()).at(-1)?.[1].kind, "stopped");
  const again = await larder.open("a");
  await becomes(() => again.run(registrations), 0);
  assert.equal(await embedded.run(registrations), 1);
});

scenario("run says when it has ended a worker that deceives the page API", async (larder) => {
  // The page API runs no getter to size a value, so each record seems smaller than the one that it replaces.
  larder.web.script("/worker.js", async () => {
    for (let n = 1; ; n++)
      await putDb({
        get hidden() {
          return noise(n * 20_000);
        },
      });
  });
  const first = async () => {
    new Worker("/worker.js");
    // The worker is ended once its writes stop.
    for (let before = -1, now = 0; now < 2 * MiB || now > before; [before, now] = [now, await usage()])
      await new Promise((done) => setTimeout(done, 1000));
    close();
  };
  const { status, stderr } = await larder.command(
    "run",
    "--quota",
    "1MiB",
    larder.web.page("a", { first }).url,
  );
  assert.match(
    stderr,
    /the workers of http:\/\/a\.localhost:\d+ were ended, since they kept writing: it has reached its quota/,
  );
  assert.equal(status, 0);
});
