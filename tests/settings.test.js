// The settings screen and the lab, by clicks and keys.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MiB, QUOTA, becomes, eventually, screenScenario } from "./harness/larder.js";

const hosts = async (larder) =>
  (await larder.sites()).map(({ origin }) => new URL(origin).hostname.replace(".localhost", ""));
const rows = async ({ screen }) =>
  (await screen.elements()).flatMap(({ role, name }) =>
    role === "checkbox" ? [name.replace(/^Select |http:\/\/|\.localhost|:\d+/g, "")] : [],
  );

/** The panel grows as the site's usage comes in, so its button stays put only once it shows `usage`. */
async function openSitePage({ screen }, usage = /localStorage[^]*IndexedDB[^]*Caches[^]*Files/) {
  await screen.click("button", /^Site storage: \d/);
  await screen.shows(usage);
  await screen.click("button", "Manage this site…");
  await screen.find("heading", "Persistence");
}

screenScenario("sites are grouped, sorted, searched and kept live", async (larder) => {
  const { screen } = larder;
  const pages = {};
  for (const [host, size] of [
    ["b", 30],
    ["www.a", 10],
    ["cdn.a", 5],
  ]) {
    await (pages[host] = await larder.open(host)).run(
      (size) => void (localStorage.k = "x".repeat(size)),
      size,
    );
  }
  await screen.click("button", "Storage settings");
  await becomes(() => rows(larder), ["b", "all of a", "www.a", "cdn.a"]);
  await pages["cdn.a"].run(() => putCache(noise(2 * MiB)));
  await becomes(() => rows(larder), ["all of a", "cdn.a", "www.a", "b"]);
  await screen.shows(/2 MiB\s*used by 3 origins/);
  await screen.fill("Search sites", "WWW");
  await becomes(() => rows(larder), ["all of a", "www.a"]);
});

screenScenario(
  "clearing names the persistent data, can be undone, and otherwise goes ahead",
  async (larder) => {
    const { screen } = larder;
    const kept = await larder.open("kept", { flags: ["--persist", "allow"] });
    await kept.run(() => fill("kept").then(() => navigator.storage.persist()));
    for (const host of ["b", "c"]) await (await larder.open(host)).run(() => void (localStorage.k = "v"));
    await screen.click("button", "Storage settings");

    await screen.click("button", "Clear all…");
    await screen.shows(/It includes persistent data[^]*kept\.localhost/);
    await screen.click("button", "Clear");
    await screen.click("button", "Undo");
    await screen.lacks(/Clearing every site/);

    await screen.click("checkbox", /b\.localhost/);
    await screen.click("button", "Clear 1 selected…");
    await screen.click("button", "Clear");
    await screen.shows(/Clearing 1 origin/);
    await becomes(() => hosts(larder), ["c", "kept"]);
    await becomes(async () => (await rows(larder)).sort(), ["c", "kept"]);

    // Quitting does not take a confirmed clearing back.
    await screen.click("button", /^Clear http:\/\/c\./);
    await screen.click("button", "Clear");
    await screen.shows(/Clearing http:\/\/c\./);
    await larder.quit();
    assert.deepEqual(await hosts(larder), ["kept"]);
  },
);

screenScenario("a site's page shows what it has, with its text as text", async (larder) => {
  const { screen } = larder;
  const hostile = `<img src=x onerror="document.body.remove()"><b>bold</b>`;
  const page = await larder.open("a");
  await page.run(async (hostile) => {
    document.title = localStorage[`key ${hostile}`] = `value ${hostile}`;
    await putFile(
      noise(MiB),
      "k",
      await navigator.storageBuckets.open("inbox", { quota: 2 * MiB, expires: Date.now() + 3 * 86_400_000 }),
    );
  }, hostile);
  await (await page.frame("b")).run(() => void (localStorage.k = "v"));
  await screen.find("tab", `value ${hostile}`);
  await openSitePage(larder, /localStorage[^]*Files/);
  await screen.shows(/Number 1 of 3 in the eviction queue/);
  await screen.click("button", "localStorage");
  for (const part of [
    `key ${hostile}`,
    `value ${hostile}, `,
    "1 MiB of 2 MiB",
    "in 3 days",
    "Embedded in this site",
    "It has not asked",
  ]) {
    await eventually(async () => assert.ok((await screen.text()).includes(part), part));
  }

  await screen.click("button", "Clear bucket inbox");
  await screen.click("button", "Clear");
  await screen.click("button", "Clear now");
  await becomes(
    () => page.run(async () => [await navigator.storageBuckets.keys(), localStorage.length]),
    [[], 1],
  );
  await screen.lacks(/Clear bucket inbox/);
  await screen.click("radio", "Block");
  await becomes(() => page.run(() => outcome(() => localStorage)), "SecurityError");
});

screenScenario("the lab simulates a quota, moves the clock and evicts, for one site only", async (larder) => {
  const { screen } = larder;
  const prepare = () =>
    fill("data").then(() => navigator.storageBuckets.open("brief", { expires: Date.now() + 3 * 86_400_000 }));
  const state = async () => [(await contents())[1], await navigator.storageBuckets.keys()];
  const [other, page] = [await larder.open("other"), await larder.open("a")];
  for (const each of [other, page]) await each.run(prepare);
  await openSitePage(larder);

  await screen.fill("Simulated quota", "lots");
  await screen.press("Return");
  await screen.shows(/"lots" is not a size/);
  await screen.fill("Simulated quota", "1 MiB");
  await screen.press("Return");
  await screen.shows(/Simulating a quota of 1 MiB/);
  await becomes(() => page.run(() => outcome(() => putCache(noise(MiB), "big"))), QUOTA);
  await screen.click("button", "Dismiss");

  await screen.click("button", "+ 8 days");
  await screen.shows(/Evicted bucket “brief”/);
  await screen.shows(/It is 8 days ahead/);
  assert.deepEqual(await page.run(state), ["data", []]);
  await screen.fill("Space to free", "1");
  await screen.press("Return");
  await screen.shows(/Nothing would go/);
  await screen.click("button", "Evict now…");
  await screen.click("button", "Evict");
  await screen.shows(/Evicted site data/);
  assert.deepEqual(
    [await page.run(state), await other.run(state)],
    [
      [null, []],
      ["data", ["brief"]],
    ],
  );

  await screen.click("button", "Activity");
  await screen.shows(
    /Evicted: site data[^]*You asked for it[^]*Expired: bucket “brief”[^]*Write refused[^]*reached its quota/,
  );
  await screen.click("tab", /^a\.localhost/);
  await screen.click("button", "Simulation on");
  await screen.click("button", "End the simulation");
  await becomes(() => page.run(() => outcome(() => putCache(noise(MiB)))), "ok");
});

screenScenario(
  "the rules page sets the policy and the rules, and reads and writes the block list",
  async (larder) => {
    const { screen } = larder;
    await larder.launch("larder://settings/rules");
    await screen.click("radio", "Safari");
    await screen.shows(/An origin gets 20%/);
    await screen.click("checkbox", "Block third-party storage");
    await screen.find("checkbox", "Block third-party storage", { checked: true });
    await screen.fill("Idle days", "30");
    await screen.press("Return");
    await screen.shows(/after 30 days without a visit/);
    const expected = {
      policy: "safari",
      blockThirdParty: true,
      askBeforeStoring: false,
      idleDays: 30,
      offerMoreRoom: false,
      evictionPaused: false,
    };
    await becomes(async () => (await larder.request({ type: "overview" })).settings, expected);

    const importList = async (content) => {
      await screen.click("button", "Import block list…");
      await screen.chooseFile("Import a block list", larder.writeFile("list.txt", content));
    };
    await importList("fine.example\nnot a host\n");
    await screen.shows(/line 2, "not a host"/);
    await importList(
      Buffer.from("\uFEFF# mine\r\nADS.example\r\nhttps://tracker.example/pixel\r\n", "utf16le"),
    );
    await screen.shows(/Blocked 2 hosts/);
    const exported = join(larder.desktop.home, "exported.txt");
    await screen.click("button", "Export block list…");
    await screen.chooseFile("Export the block list", exported);
    await screen.shows(/Exported 2 hosts/);
    assert.equal(readFileSync(exported, "utf8"), "ads.example\ntracker.example\n");
  },
);

screenScenario("a site is exported and imported in settings, after a question", async (larder) => {
  const { screen } = larder;
  const archive = join(larder.desktop.home, "site.zip");
  const page = await larder.open("a");
  await page.run(() => fill("exported").then(() => putFile(noise(MiB), "big")));
  await openSitePage(larder);
  await screen.click("button", "Export…");
  await screen.chooseFile("Export this site", archive);
  await screen.shows(/Exported to .*site\.zip/);
  await page.run(() => fill("changed"));
  const elsewhere = await page.goto("b");

  await screen.click("button", "Sites");
  await screen.click("button", "Import a site…");
  await screen.chooseFile("Import a site", archive);
  await screen.shows(/Replace the data of http:\/\/a\.localhost/);
  await screen.click("button", "Replace");
  await screen.shows(/Imported http:\/\/a\.localhost/);
  assert.deepEqual(await (await elsewhere.goto("a")).run(() => contents()), Array(4).fill("exported"));
  assert.ok((await larder.site("a")).usage > MiB);
});

screenScenario("Clear on exit asks first, and names the persistent data", async (larder) => {
  const { screen } = larder;
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(() => fill("only copy").then(() => navigator.storage.persist()));
  await openSitePage(larder);
  await screen.click("radio", "Clear on exit");
  await screen.shows(/may be the only copy[^]*a\.localhost/);
  assert.deepEqual(await larder.request({ type: "rules" }), []);
  await screen.click("button", "Clear on exit");
  await becomes(async () => (await larder.request({ type: "rules" }))[0]?.[1].access, "clear-on-exit");
});
