// `larder lab` and `larder events`.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { drive } from "./harness/driver.js";
import { MiB, QUOTA, becomes, scenario, screenScenario } from "./harness/larder.js";
import { KINDS, startWorker } from "./harness/workers.js";

const NOTHING = [null, null, null, null];

scenario("pages and workers see a lab quota as soon as the command returns", async (larder) => {
  const page = await larder.open("a");
  const neighbour = await larder.open("b");
  const writers = [page];
  for (const kind of KINDS) writers.push(await startWorker(page, kind));
  const write = (writer) => writer.run(() => outcome(() => putCache(noise(3 * MiB))));
  for (const writer of writers) {
    assert.equal(
      await larder.cli("lab", page.origin, "quota", "2MiB"),
      `${page.origin} has a quota of 2.0 MiB.\n`,
    );
    assert.equal(await write(writer), QUOTA);
    assert.equal(await page.run(async () => (await navigator.storage.estimate()).quota), 2 * MiB);
    assert.equal(await write(neighbour), "ok");
    await larder.cli("lab", page.origin, "reset");
    assert.equal(await write(writer), "ok");
    await page.run(() => caches.delete("c"));
  }
});

screenScenario("the lab's clock adds up, and takes what expires from that origin alone", async (larder) => {
  const [page, neighbour] = [await larder.open("a"), await larder.open("b")];
  for (const each of [page, neighbour])
    await each.run(async () =>
      fill("v", await navigator.storageBuckets.open("soon", { expires: Date.now() + 864e5 })),
    );
  const buckets = (each) => each.run(() => navigator.storageBuckets.keys());
  assert.match(
    await larder.cli("lab", "a.localhost", "clock", "18h"),
    /^The storage clock .* is 18h ahead\.\n$/,
  );
  assert.deepEqual(await buckets(page), ["soon"]);
  assert.match(
    await larder.cli("lab", "a.localhost", "clock", "18h"),
    /1d 12h ahead\.\nEvicted bucket "soon"/,
  );
  assert.deepEqual([await buckets(page), await buckets(neighbour)], [[], ["soon"]]);

  await larder.cli(larder.web.page("a").url);
  await larder.screen.click("button", "Simulation on");
  await larder.screen.shows(/It is 1 day 12 hours ahead/);
});

scenario(
  "a lab eviction is over in the open page when the command returns, and spares persistent data",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--persist", "allow"] });
    await page.run(async () => {
      await fill("v");
      await fill("kept", (self.kept = await navigator.storageBuckets.open("kept", { persisted: true })));
    });
    assert.match(
      await larder.cli("lab", page.origin, "evict"),
      /^Evicted http:\/\/a\.localhost:\d+ \(.*\)\.\n$/,
    );
    assert.deepEqual(await page.run(() => contents()), NOTHING);
    assert.deepEqual(await page.run(() => contents(self.kept)), ["kept", "kept", "kept"]);
    assert.match(await larder.cli("lab", "c.localhost", "evict"), /has no best-effort data/);
  },
);

scenario("a lab command does not wait for ever for a busy page", async (larder) => {
  const page = await larder.open("a");
  const [blocked, released] = [deferred(), deferred()];
  larder.web.serve("/hold", () => (blocked.resolve(), released.promise));
  const held = page.run(() => {
    localStorage.k = "v";
    const request = new XMLHttpRequest();
    request.open("GET", "/hold", false);
    request.send();
  });
  await blocked.promise;
  const { status, stderr } = await larder.attempt("lab", page.origin, "quota", "1MiB");
  assert.match(`${status} ${stderr}`, /^0 larder: a page of .* is busy/);
  released.resolve("");
  await held;
  assert.equal(await page.run(() => outcome(() => putDb(noise(2 * MiB)))), QUOTA);
});

function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve) => (parts.resolve = resolve));
  return parts;
}

screenScenario(
  "events prints each refusal, expiry, eviction and prompt, and ends with the browser",
  async (larder) => {
    const page = await larder.open("a");
    const [plain, json] = [
      await larder.follow("--profile", larder.profile),
      await larder.follow("--json", "--profile", larder.profile),
    ];
    await page.run(async () =>
      fill("v", await navigator.storageBuckets.open("soon", { expires: Date.now() + 864e5 })),
    );
    await page.run(() => fill("v"));
    await larder.cli("lab", page.origin, "quota", "1MiB");
    for (let n = 0; n < 2; n++) await page.run(() => outcome(() => putCache(noise(2 * MiB))));
    await larder.cli("lab", page.origin, "clock", "2d");
    await larder.cli("lab", page.origin, "evict");
    const persisted = page.run(() => navigator.storage.persist());
    await becomes(() => json.length, 5);
    await larder.screen.click("button", "Allow");
    await persisted;
    await becomes(() => [plain.length, json.length], [6, 6]);
    await larder.quit();
    assert.deepEqual(
      [await plain.exited, await json.exited],
      [
        [0, null],
        [0, null],
      ],
    );

    const events = json.map((line) => JSON.parse(line));
    assert.deepEqual(
      events.map(({ event, origin, embedded_in, bucket }) => [event, origin, embedded_in, bucket]),
      ["refused", "refused", "expired", "evicted", "prompt", "decided"].map((event) => [
        event,
        page.origin,
        null,
        event === "expired" ? "soon" : null,
      ]),
    );
    assert.match(events[0].text, /it has reached its quota/);
    events.forEach(({ time, event, text }, at) => {
      assert.equal(new Date(time).toISOString(), time);
      assert.equal(plain[at].replace(/^\S+Z /, ""), `${event}: ${text}`);
    });
  },
);

scenario(
  "without --profile, the lab finds the run or the driven browser, and never a private window",
  async (larder) => {
    const lab = (...args) => larder.command("lab", larder.web.origin("a"), ...args);
    const quotaOf = (page) => page.run(async () => (await navigator.storage.estimate()).quota);
    await larder.open("a", { flags: ["--private"] });
    assert.match((await lab("evict")).stderr, /no browser is running/);

    await larder.kill();

    const page = larder.web.page("a");
    const run = larder.command("run", page.url);
    await page.ready();
    await lab("quota", "3MiB");
    assert.equal(await quotaOf(page), 3 * MiB);

    const browser = await drive(larder);
    const driven = larder.web.page("a");
    await browser.get(driven.url);
    const several = await lab("quota", "5MiB");
    assert.match(`${several.status} ${several.stderr}`, /^1 .*choose one with --profile:(\n {2}\S+){2}\n$/);
    page.start(() => close());
    assert.equal((await run).status, 0);
    await lab("quota", "5MiB");
    assert.equal(await quotaOf(driven), 5 * MiB);
  },
);

scenario("with no browser running, lab and events say so and make no profile", async (larder) => {
  for (const args of [["lab", "a.localhost", "evict"], ["events"]]) {
    const { status, stderr } = await larder.attempt(...args);
    assert.match(`${status} ${stderr}`, /^1 larder: no browser is running on .*prófile/);
  }
  assert.equal(existsSync(larder.profile), false);

  await larder.open("a");
  for (const [args, said] of [
    [["a.localhost", "clock", "8"], /^2 .*"8" is not a length of time/],
    [["a.localhost", "quota", "lots"], /^2 .*"lots" is not a size/],
    [["a.localhost", "clock", "1000years"], /^1 .*at most 65,535 days/],
    [["--policy", "safari", "a.localhost", "clock", "8d"], /^1 .*changes no option of the running Larder/],
    [["two words", "evict"], /^1 .*two words/],
  ]) {
    const { status, stderr } = await larder.attempt("lab", ...args);
    assert.match(`${status} ${stderr}`, said);
  }
  await larder.kill();
  assert.match((await larder.attempt("events")).stderr, /no browser is running/);
});

scenario(
  "without --profile, the lab prefers a run on a named profile to the user's own browser",
  async (larder) => {
    const named = larder.profile;
    larder.profile = join(larder.desktop.home, ".local/share/larder");
    const own = await larder.open("a");
    await own.run(() => fill("v"));
    const page = larder.web.page("a");
    const run = larder.command("run", page.url, "--profile", named);
    await (await page.ready()).run(() => fill("v"));
    await larder.command("lab", page.origin, "evict");
    assert.deepEqual(
      [await page.run(() => contents()), await own.run(() => contents())],
      [NOTHING, ["v", "v", "v", "v"]],
    );
    page.start(() => close());
    await run;
    await larder.command("lab", page.origin, "evict");
    assert.deepEqual(await own.run(() => contents()), NOTHING);
  },
);

scenario(
  "lab commands find an open origin that has stored nothing, and add up when run together",
  async (larder) => {
    const page = await larder.open("a");
    const experiments = [["quota", "1MiB"], ...Array(4).fill(["clock", "1d"])];
    await Promise.all(experiments.map((it) => larder.cli("lab", "a.localhost", ...it)));
    assert.equal(
      await larder.cli("lab", "a.localhost", "clock", "0s"),
      `The storage clock of ${page.origin} is 4d ahead.\n`,
    );
    assert.equal(await page.run(async () => (await navigator.storage.estimate()).quota), MiB);
  },
);
