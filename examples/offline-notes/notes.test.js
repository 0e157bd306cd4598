// The app against a lost network, a full quota, an eviction and the seven-day rule.

import assert from "node:assert/strict";
import { test } from "node:test";
import { By, until } from "selenium-webdriver";
import { startLarder } from "./larder.js";
import { serve } from "./server.js";

/** Opens the app in a new browser, and saves one note. */
async function openApp(context, ...flags) {
  const server = await serve();
  context.after(server.stop);
  const { browser, lab, stop } = await startLarder(...flags);
  context.after(stop);
  const find = (selector) => browser.findElement(By.css(selector));
  const app = {
    goOffline: server.stop,
    lab: (...experiment) => lab(server.origin, ...experiment),
    visit: () => browser.get(server.origin),
    leave: () => browser.get("about:blank"),
    type: (text) => find("input").sendKeys(text),
    save: () => find("button").click(),
    draft: () => find("input").getAttribute("value"),
    notes: () =>
      browser.executeScript(`return [...document.querySelectorAll("li")].map((li) => li.textContent)`),
    says: (status) => browser.wait(until.elementTextMatches(find("[role=status]"), status), 30_000),
  };
  await app.visit();
  await app.says(/Ready/);
  await app.type("Buy plums");
  await app.save();
  await app.says(/Saved/);
  return app;
}

test("the app starts and saves without a network", async (context) => {
  const app = await openApp(context);
  app.goOffline();
  await app.visit();
  await app.says(/Offline/);
  await app.type("Make jam");
  await app.save();
  await app.says(/on this device only/);
  assert.deepEqual(await app.notes(), ["Buy plums", "Make jam"]);
});

test("a full quota loses neither the old notes nor the one that is being written", async (context) => {
  const app = await openApp(context);
  await app.lab("quota", "0");
  await app.type("Make jam");
  await app.save();
  await app.says(/Storage is full/);
  assert.deepEqual([await app.notes(), await app.draft()], [["Buy plums"], "Make jam"]);

  await app.lab("reset");
  await app.save();
  await app.says(/Saved/);
  assert.deepEqual(await app.notes(), ["Buy plums", "Make jam"]);
});

test("after an eviction under the open page, the notes come back from the server", async (context) => {
  const app = await openApp(context);
  await app.lab("evict");
  await app.says(/restored from the server/);
  assert.deepEqual(await app.notes(), ["Buy plums"]);

  await app.type("Make jam");
  await app.save();
  await app.says(/Saved/);
  assert.deepEqual(await app.notes(), ["Buy plums", "Make jam"]);
});

test("under Safari's rule the notes last six days away, and are restored after eight", async (context) => {
  const app = await openApp(context, "--policy", "safari");
  await app.leave();
  await app.lab("clock", "6d");
  await app.visit();
  await app.says(/Ready/);

  // A visit without a click or a key does not count as use.
  await app.leave();
  await app.lab("clock", "2d");
  await app.visit();
  await app.says(/restored from the server/);
  assert.deepEqual(await app.notes(), ["Buy plums"]);
});
