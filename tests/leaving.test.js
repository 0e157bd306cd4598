// Closing a tab, quitting and starting again, with work that could be lost.

import assert from "node:assert/strict";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

/** The engine lets only a page that the user has touched ask to stay. */
async function openEditor(larder, host, busyFor = 0) {
  const page = await larder.open(host, { html: `<title>Editor</title><button>Edit ${host}</button>` });
  await page.run((busyFor) => {
    document.querySelector("button").onclick = () => (self.isEdited = true);
    self.onbeforeunload = (event) => {
      for (const began = Date.now(); Date.now() - began < busyFor;);
      event.preventDefault();
    };
  }, busyFor);
  await larder.screen.click("button", `Edit ${host}`);
  await becomes(() => page.run(() => self.isEdited), true);
  return page;
}

screenScenario(
  "quitting asks about unsaved edits in any tab, and Cancel leaves every page as it was",
  async (larder) => {
    const { screen } = larder;
    const editor = await openEditor(larder, "a");
    const other = await larder.open("b");
    await other.run(() => void (self.isSame = true));
    await screen.press("ctrl+q");
    await screen.shows(new RegExp(`Quit Larder\\?[^]*may not be saved:\n${editor.origin}$`, "m"));
    await screen.click("button", "Cancel");
    await screen.lacks(/Quit Larder\?/);
    assert.deepEqual(
      [await editor.run(() => self.isEdited), await other.run(() => self.isSame)],
      [true, true],
    );

    await screen.focusWindow();
    await screen.press("ctrl+q");
    await screen.click("button", "Quit");
    await larder.exited();
  },
);

// Only under Wayland does the window have a title bar without a window manager.
screenScenario(
  "the window's close button asks too",
  async (larder) => {
    await openEditor(larder, "a");
    await larder.screen.click("button", "Close");
    await larder.screen.shows(/Quit Larder\?[^]*may not be saved/);
  },
  { wayland: true },
);

screenScenario(
  "closing a tab asks however slow its page is, and a signal quits without asking",
  async (larder) => {
    const { screen } = larder;
    await larder.open("b", { html: "<title>Other</title>" });
    await openEditor(larder, "a", 300);
    await screen.press("ctrl+w", "ctrl+w");
    await screen.shows(/Close this tab\?/);
    assert.deepEqual(await screen.tabs(), ["Other", "Editor"]);
    await screen.click("button", "Close tab");
    await becomes(() => larder.screen.tabs(), ["Other"]);

    await screen.focusWindow();
    await openEditor(larder, "c");
    await larder.quit();
  },
);

screenScenario("a link that starts Larder opens beside the saved tabs", async (larder) => {
  await larder.open("a", { html: "<title>Saved</title>" });
  await larder.screen.find("tab", "Saved");
  await larder.quit();
  await larder.open("b", { html: "<title>Link</title>" });
  await larder.screen.find("tab", "Link", { selected: true });
  await larder.quit();
  await larder.launch();
  await becomes(() => larder.screen.tabs(), ["Saved", "Link"]);
});

scenario("a link that comes while Larder is quitting opens in the next browser", async (larder) => {
  const isLeaving = new Promise((done) => larder.web.serve("/leaving", () => (done(), "")));
  const page = await larder.open("a");
  await page.run(() => {
    self.onpagehide = () => {
      navigator.sendBeacon("/leaving");
      for (const began = Date.now(); Date.now() - began < 2000;);
    };
  });
  const first = larder.process;
  first.kill("SIGTERM");
  await isLeaving;
  larder.process = null;
  assert.equal(await (await larder.open("b")).run(() => "opened"), "opened");
  assert.deepEqual(await first.exited, [0, null]);
});
