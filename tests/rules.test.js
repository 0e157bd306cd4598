// The user's rules, against the engine's APIs as well as Web Storage.

import assert from "node:assert/strict";
import { MiB, QUOTA, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const tryEverything = async () => [
  await outcome(() => localStorage.setItem("k", "v")),
  ...(await tryEveryStore(1)),
  await outcome(() => navigator.storageBuckets.open("inbox")),
];
const DENIED = Array(5).fill("SecurityError");
const FINE = Array(5).fill("ok");

scenario("a blocked site has no storage, and has its data back when it is unblocked", async (larder) => {
  const page = await larder.open("x.a");
  await page.run(() => fill("kept"));
  await larder.setRule("a", { access: "block" });
  await becomes(() => page.run(() => outcome(() => sessionStorage)), "SecurityError");
  assert.deepEqual(await page.run(tryEverything), DENIED);
  assert.equal(await page.run(() => outcome(() => navigator.storage.estimate())), "TypeError");
  assert.deepEqual(await (await larder.open("a", { first: tryEverything })).run(() => self.first), DENIED);

  await larder.setRule("x.a", { access: "allow" });
  await becomes(() => page.run(() => contents()), Array(4).fill("kept"));
});

scenario("what a blocked site's worker writes without the page API is erased", async (larder) => {
  larder.web.script("/worker.js", () => putFile("", "smuggled-77d0"));
  const page = await larder.open("a");
  await larder.setRule("a", { access: "block" });
  larder.unhookWorkers();
  await page.run(() => void new Worker("/worker.js"));
  await becomes(() => larder.activity(), [["a", { kind: "stopped", constraint: "rule" }]]);
  const smuggled = () => larder.files().filter(({ name }) => name.includes("smuggled-77d0"));
  await becomes(async () => [await larder.sites(), smuggled()], [[], []]);
});

scenario("third-party storage can be blocked, except for a site that is allowed", async (larder) => {
  const page = await larder.open("a");
  await larder.setSettings({ blockThirdParty: true });
  await larder.setRule("c", { access: "allow" });
  const seen = [];
  for (const host of ["b", "c", "x.a"]) seen.push(await (await page.frame(host)).run(tryEverything));
  assert.deepEqual(seen, [DENIED, FINE, FINE]);
});

for (const end of ["quit", "kill"]) {
  scenario(`a clear-on-exit site is gone after a ${end}`, async (larder) => {
    const page = await larder.open("a", { flags: ["--persist", "allow"] });
    await larder.setRule("a", { access: "clear-on-exit" });
    await (await larder.open("b")).run(() => fill("stays"));
    const seen = await page.run(async () => {
      await fill("brief-40aa");
      document.cookie = "c=brief-40aa; max-age=9999";
      return [await navigator.storage.persist(), (await navigator.storage.estimate()).quota];
    });
    assert.deepEqual(seen, [false, 300e6]);
    await larder[end]();
    if (end === "quit") assert.deepEqual(larder.filesHolding("brief-40aa"), []);
    assert.deepEqual(
      (await larder.sites()).map((row) => row.origin),
      [larder.web.origin("b")],
    );
    assert.deepEqual(larder.filesHolding("brief-40aa"), []);
  });
}

scenario("a kept site is persistent without asking", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("kept"));
  await larder.setRule("a", { keep: true });
  assert.deepEqual(
    await page.run(async () => [await navigator.storage.persisted(), await permissionState()]),
    [true, "granted"],
  );
});

screenScenario("with ask before storing, a site's first write waits for the answer", async (larder) => {
  let page = await larder.open("start");
  await larder.setSettings({ askBeforeStoring: true });
  for (const [host, answer, expected] of [
    ["a", "Allow", FINE],
    ["b", "Block", DENIED],
    ["c", "Not now", Array(5).fill(QUOTA)],
  ]) {
    page = await page.goto(host);
    assert.equal(await page.run(() => localStorage.length), 0);
    const outcomes = page.run(tryEverything);
    await larder.screen.shows(new RegExp(`Allow http://${host}.localhost:\\d+ to store data`));
    assert.equal(await larder.site(host), undefined);
    await larder.screen.click("button", answer);
    assert.deepEqual(await outcomes, expected);
  }

  // The user can also just leave.
  (await page.goto("d")).start(tryEverything);
  await larder.screen.shows(/d\.localhost:\d+ to store data/);
  const next = larder.web.page("a");
  await larder.go(next.url);
  assert.deepEqual(await next.run(tryEverything), FINE);
  assert.equal(await larder.site("d"), undefined);
});

screenScenario("a site at its quota can be offered more room", async (larder) => {
  const page = await larder.open("a");
  await larder.setSettings({ offerMoreRoom: true });
  await larder.setRule("a", { limit: { bytes: 2 * MiB } });
  await becomes(() => page.run(async () => (await navigator.storage.estimate()).quota), 2 * MiB);
  const write = () => page.run(() => outcome(() => putCache(noise(3 * MiB))));
  assert.equal(await write(), QUOTA);
  await larder.screen.shows(/It has used up its 2 MiB and could not save\. It would get 4 MiB/);
  await larder.screen.click("button", "Allow");
  await becomes(() => page.run(async () => (await navigator.storage.estimate()).quota), 4 * MiB);
  assert.equal(await write(), "ok");
});

screenScenario("a yes to storing does not let the site store as a third party", async (larder) => {
  const page = await larder.open("a");
  await larder.setSettings({ askBeforeStoring: true, blockThirdParty: true });
  const outcomes = page.run(tryEverything);
  await larder.screen.click("button", "Allow");
  assert.deepEqual(await outcomes, FINE);
  assert.deepEqual(await (await (await page.goto("b")).frame("a")).run(tryEverything), DENIED);
});

screenScenario("quick changes to a site's rule all hold", async (larder) => {
  const { screen } = larder;
  const page = await larder.open("a");
  await page.run(() => fill("kept"));
  await larder.cli(`larder://settings/site?origin=${encodeURIComponent(page.origin)}`);
  const centre = (role, name) => eventually(async () => screen.centreOf(await screen.find(role, name)));
  await centre("checkbox", /^Keep its data/);
  const points = [await centre("radio", "Unlimited"), await centre("checkbox", /^Keep its data/)];
  await larder.desktop.run(
    "xdotool",
    ...points.flatMap((point) => ["mousemove", ...point, "click", "--delay", 0, 1]),
  );
  await becomes(
    () => larder.request({ type: "rules" }),
    [["a.localhost", { access: null, limit: "unlimited", keep: true }]],
  );
});
