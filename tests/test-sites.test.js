// The bundled test sites. The notes site is in persistence.test.js.

import assert from "node:assert/strict";
import { becomes, screenScenario } from "./harness/larder.js";

async function openSite(larder, name, ...flags) {
  await larder.launch(...flags);
  await larder.screen.click("button", name);
  await larder.screen.find("heading", name);
  return larder.screen;
}

screenScenario("the offline reader serves what it has saved", async (larder) => {
  const screen = await openSite(larder, "Offline reader");
  await screen.shows(/Ready for offline use/);
  await screen.click("button", "Quince");
  await screen.shows(/too hard to eat raw[^]*Served from the network/);
  await screen.click("checkbox", /Pretend to be offline/);
  await screen.click("button", "Plum");
  await screen.shows(/This article was not saved/);
  await screen.click("button", "Quince");
  await screen.shows(/too hard to eat raw[^]*Served from the cache/);
});

screenScenario("the filler writes until it is refused", async (larder) => {
  const screen = await openSite(larder, "Filler", "--quota", "2MiB");
  await screen.shows(/Nothing stored/);
  const topOfPage = async () => (await screen.boundsOf(await screen.find("heading", "Filler")))[1];
  const withoutMessage = await topOfPage();
  for (const api of ["localStorage", "Cache API", "Files", "IndexedDB"]) {
    await screen.click("button", api);
    await screen.shows(/Refused after [\d.]+ [KM]iB\. QuotaExceededError/);
    // Larder's own message moves the page down.
    await becomes(async () => (await topOfPage()) > withoutMessage, true);
    await screen.click("button", "Delete everything");
    await screen.shows(/Nothing stored[^]*Deleted/);
  }
});

screenScenario("the bucket playground opens, fills and deletes a bucket", async (larder) => {
  const screen = await openSite(larder, "Bucket playground");
  await screen.shows(/This site has no buckets/);
  await screen.click("button", "Open bucket");
  await screen.click("button", "Add 1 MiB to inbox");
  await screen.shows(/1\.1 MiB of/);
  await screen.click("button", "Delete inbox");
  await screen.shows(/This site has no buckets/);
});

screenScenario("the events site hears another tab, and its frame is partitioned", async (larder) => {
  const screen = await openSite(larder, "Storage events");
  await screen.shows(/Its own count here is 0/);
  await screen.click("button", "Count");
  await screen.shows(/Its own count here is 1/);
  await screen.click("link", "Open another tab");
  await screen.find("tab", "Storage events", { selected: false });
  await screen.shows(/Its own count here is 1/);
  await screen.click("button", "Write");
  await screen.shows(/Written/);
  await screen.press("ctrl+1");
  await screen.shows(/message: null → "Hello"/);
  assert.deepEqual(
    (await larder.sites()).map((row) => row.embedded_in),
    ["http://events.localhost", null],
  );
});

screenScenario("the legacy site gets the quota that it asks for", async (larder) => {
  const screen = await openSite(larder, "Legacy quota API");
  await screen.shows(/0 bytes of/);
  await screen.click("button", "Request quota");
  await screen.click("button", "Allow");
  await screen.shows(/0 bytes of 20 MiB[^]*Granted 20 MiB/);
});

screenScenario("the workers fill the quota, purge, and go on", async (larder) => {
  const screen = await openSite(larder, "Workers at the limit", "--quota", "4MiB");
  for (const worker of ["Dedicated worker", "Service worker"]) {
    await screen.click("button", new RegExp(`^${worker}`));
    const steps = ["wrote again", "deleted its oldest", "refused with QuotaExceededError after [\\d.]+ MiB"];
    await screen.shows(new RegExp(steps.map((step) => `${worker}: ${step}`).join("[^]*")));
  }
});

screenScenario("the SQLite site keeps its rows, and says when the quota is full", async (larder) => {
  const screen = await openSite(larder, "SQLite", "--quota", "2MiB");
  await screen.shows(/\b0 rows/);
  await screen.click("button", "Add 1,000 rows");
  await screen.shows(/1,000 rows[^]*Added/);
  await screen.click("button", "Add 1,000 rows");
  await screen.shows(/1,000 rows[^]*SQLITE_/);
  await screen.press("F5");
  await screen.lacks(/SQLITE_/);
  await screen.click("button", "Check integrity");
  await screen.shows(/1,000 rows[^]*Integrity check: ok/);
});
