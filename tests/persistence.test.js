// The notes site, from the start page to the settings screen, with real clicks.

import assert from "node:assert/strict";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

const QUESTION = /^Allow http:\/\/notes\.localhost:\d+ to keep its data\?$/m;

async function openNotes(larder) {
  await larder.launch("larder://start");
  await larder.screen.click("button", "Notes");
  await larder.screen.shows(/Using \d+ bytes of/);
}

for (const { answer, mode, permission } of [
  { answer: "Allow", mode: "Persistent", permission: "granted" },
  { answer: "Block", mode: "Best-effort", permission: "denied" },
  { answer: "Not now", mode: "Best-effort", permission: "prompt" },
]) {
  screenScenario(
    `a note outlasts a restart after ${answer}, until it is cleared in settings`,
    async (larder) => {
      const { screen } = larder;
      const row = async () =>
        (await larder.sites()).map((site) => [site.usage, site.persistent, site.permission]);
      await openNotes(larder);
      await screen.fill("Note", "buy quince");
      await screen.click("button", "Keep my notes");
      await screen.shows(QUESTION);
      await screen.click("button", answer);
      await screen.lacks(QUESTION);
      await becomes(row, [[14, answer === "Allow", permission]]);
      await larder.quit();

      await openNotes(larder);
      await screen.find("textbox", "Note", { text: "buy quince" });
      await screen.shows(new RegExp(mode));
      await screen.click("button", "Storage settings");
      await screen.click("button", /^Clear http:\/\/notes/);
      await screen.click("button", "Clear");
      await screen.click("button", "Clear now");
      await screen.shows(/No site has stored anything/);
      await larder.quit();

      await openNotes(larder);
      await screen.find("textbox", "Note", { text: "" });
      await screen.shows(/Best-effort/);
      assert.deepEqual(await row(), []);
    },
  );
}

const askToPersist = () => void (self.answer = navigator.storage.persist());

screenScenario("concurrent requests share one prompt, and revoking reaches the page", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    const status = await navigator.permissions.query({ name: "persistent-storage" });
    self.states = [status.state];
    status.onchange = () => self.states.push(status.state);
    self.answers = Promise.all([
      navigator.storage.persist(),
      addFrame().contentWindow.navigator.storage.persist(),
    ]);
  });
  await larder.screen.click("button", "Allow");
  assert.deepEqual(await page.run(() => self.answers), [true, true]);

  await larder.screen.click("button", /^Site storage/);
  await larder.screen.click("button", "Revoke");
  await becomes(() => page.run(() => self.states), ["prompt", "granted", "prompt"]);
  assert.equal(await page.run(() => navigator.storage.persisted()), false);
});

screenScenario("Escape dismisses a prompt, and three dismissals silence the origin", async (larder) => {
  const page = await larder.open("a");
  for (let round = 0; round < 3; round++) {
    await page.run(askToPersist);
    await larder.screen.find("button", "Allow", { enabled: true });
    await larder.screen.press("Escape");
    assert.equal(await page.run(() => self.answer), false);
    await larder.screen.lacks(/to keep its data/);
  }
  assert.deepEqual(await page.run(async () => [await navigator.storage.persist(), await permissionState()]), [
    false,
    "prompt",
  ]);
});

screenScenario("a prompt belongs to its tab and goes when the tab navigates", async (larder) => {
  const asking = await larder.open("a");
  await larder.open("b");
  await asking.run(askToPersist);
  await larder.screen.shows(/has a question/);
  assert.doesNotMatch(await larder.screen.text(), /to keep its data/);
  await larder.screen.click("tab", /a\.localhost/);
  await larder.screen.shows(/Allow http:\/\/a\.localhost:\d+ to keep its data/);

  const next = await asking.goto("a");
  await larder.screen.lacks(/to keep its data/);
  assert.equal(await next.run(() => permissionState()), "prompt");
});

screenScenario("the page stays usable beside a prompt", async (larder) => {
  const html = `<button style="position: fixed; top: 20px; right: 20px" onclick="self.clicked = true">Beside</button>`;
  const page = await larder.open("a", { html });
  await page.run(askToPersist);
  await larder.screen.find("button", "Allow", { enabled: true });
  await larder.screen.click("button", "Beside");
  await becomes(() => page.run(() => self.clicked), true);
});

scenario("a cross-site frame cannot ask, and an opaque origin has no storage", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  const embedded = await page.frame("b");
  assert.deepEqual(
    await embedded.run(async () => [await navigator.storage.persist(), await permissionState()]),
    [false, "denied"],
  );

  const sandboxed = await page.frame("a", { sandbox: "allow-scripts" });
  const attempts = () =>
    Promise.all([
      outcome(() => localStorage),
      outcome(() => sessionStorage),
      ...["persist", "persisted", "estimate"].map((method) => outcome(() => navigator.storage[method]())),
    ]);
  assert.deepEqual(await sandboxed.run(attempts), [
    "SecurityError",
    "SecurityError",
    "TypeError",
    "TypeError",
    "TypeError",
  ]);
});
