// The storage panel beside the page. Its contents are in contents.test.js.

import assert from "node:assert/strict";
import { QUOTA, becomes, eventually, pixelScenario, screenScenario } from "./harness/larder.js";

pixelScenario(
  "a developer fills the quota and evicts from the panel, and watches the page react",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a", { flags: ["--persist", "deny"] });
    await screen.click("button", /^Site storage/);
    await screen.click("button", "Storage panel");
    await screen.find("button", "Close the storage panel");
    await eventually(async () => assert.ok((await page.run(() => innerWidth)) < 900));
    await page.run(() => putCache(noise(2 * MiB)));
    await screen.shows(/2 MiB\s*of[^]*Usage over the last minute/);
    // The colour of caches, in the chart.
    const [x, y, width, height] = await screen.boundsOf(
      await screen.find("other", "Usage over the last minute"),
    );
    await becomes(() => screen.colourAt(x + width - 6, y + (height >> 1)), "e0a030");

    await screen.click("radio", "Lab");
    await screen.click("button", "Fill now");
    await screen.shows(/, simulated/);
    assert.equal(await page.run(() => outcome(() => putFile("more"))), QUOTA);
    await screen.click("button", "Evict now…");
    await screen.click("button", "Evict");
    await becomes(() => page.run(() => caches.keys()), []);
    await page.run(() => navigator.storage.persist());
    await screen.click("radio", "Events");
    await screen.shows(/Persistence blocked[^]*Evicted: site data, 2 MiB[^]*Write refused/);

    await screen.click("button", "Close the storage panel");
    await becomes(() => page.run(() => innerWidth), 1200);
  },
);

screenScenario("the panel follows the tab, and gives way to our own pages", async (larder) => {
  const { screen } = larder;
  const first = await larder.open("a");
  await first.run(() => void (sessionStorage.k = "v"));
  await screen.find("button", /^Site storage/);
  await screen.press("ctrl+shift+s");
  await screen.find("button", "sessionStorage");
  const second = await larder.open("b");
  await screen.find("heading", second.origin);
  await screen.shows(/There is nothing here/);
  await screen.click("button", "Storage settings");
  await screen.lacks(/Close the storage panel/);
  await screen.press("ctrl+1");
  await screen.find("heading", first.origin);
  await screen.press("ctrl+shift+s");
  await screen.lacks(/Close the storage panel/);
});
