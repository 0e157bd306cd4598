// What a browser's window is expected to do: its title, full screen, suggestions and a private window.

import assert from "node:assert/strict";
import { assertBetween, becomes, eventually, pixelScenario, screenScenario } from "./harness/larder.js";
import { TAB_STRIP } from "./harness/screen.js";

const titles = async ({ desktop }) =>
  (await desktop.run("xdotool", "search", "--onlyvisible", "--name", "Larder$", "getwindowname", "%@"))
    .trim()
    .split("\n")
    .sort();

screenScenario("the window's title follows the tab", async (larder) => {
  const page = await larder.open("a", { html: "<title>&lt;b&gt;Notes</title>" });
  await becomes(() => titles(larder), ["<b>Notes — Larder"]);
  await page.run(() => void (document.title = "(1) Notes"));
  await becomes(() => titles(larder), ["(1) Notes — Larder"]);
  await larder.screen.click("button", "Storage settings");
  await becomes(() => titles(larder), ["Storage — Larder"]);
});

screenScenario(
  "full screen hides the toolbar, for a page and for F11, and the address bar brings it back",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a", {
      html: '<button onclick="document.documentElement.requestFullscreen()">Watch</button>',
    });
    const isWhole = async () => (await page.run(() => innerHeight)) === 780;
    await screen.find("textbox", "Address");
    assert.equal(await isWhole(), false);
    for (const [enter, leave] of [
      [() => screen.click("button", "Watch"), "Escape"],
      [() => screen.press("F11"), "F11"],
      [() => screen.click("button", "Watch"), "ctrl+l"],
    ]) {
      await enter();
      await becomes(isWhole, true);
      await screen.press(leave);
      await becomes(isWhole, false);
    }
    await screen.find("textbox", "Address", { focused: true });
  },
);

screenScenario("the address bar suggests bookmarks and sites that have data", async (larder) => {
  const { screen } = larder;
  const stored = await larder.open("plum");
  await stored.run(() => void (localStorage.k = "v"));
  const marked = await larder.open("b", { html: "<title>&lt;b&gt;Plum jam</title>" });
  await screen.click("toggle", "Bookmark this page");
  await screen.find("toggle", "Bookmark this page", { pressed: true });
  await larder.open("c");

  await screen.fill("Address", "PLUM");
  await screen.shows(new RegExp(`${stored.origin}[^]*2 bytes stored[^]*${marked.url}[^]*★ <b>Plum jam`));
  await screen.press("Down", "Down");
  await screen.find("textbox", "Address", { text: marked.url });
  await screen.press("Return");
  await becomes(() => titles(larder), ["<b>Plum jam — Larder"]);
  await screen.lacks(/Suggestions/);

  larder.web.serve("/", "<title>Home</title>");
  await screen.fill("Address", "plum.loc");
  await screen.click("button", `${stored.origin}, 2 bytes stored`);
  await becomes(() => titles(larder), ["Home — Larder"]);
  await screen.find("textbox", "Address", { text: `${stored.origin}/` });
  await screen.lacks(/Suggestions/);
});

screenScenario("the menu opens a private window", async (larder) => {
  await larder.open("a", { html: "<title>Notes</title>" });
  await larder.screen.click("button", "Menu");
  await larder.screen.click("button", "New private window");
  await becomes(() => titles(larder), ["New tab — Private — Larder", "Notes — Larder"]);
});

pixelScenario(
  "a page that takes the whole screen is named, and cannot keep it by hanging",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a", {
      html: '<button onclick="document.documentElement.requestFullscreen()">Watch</button>',
    });
    const hasToolbar = async () => (await screen.colourAt(700, 10)) === TAB_STRIP.light;
    await becomes(hasToolbar, true);
    await screen.click("button", "Watch");
    await screen.shows(/a\.localhost:\d+ is now full screen\.\nPress Escape to leave/);
    await eventually(async () => {
      const [middle] = await screen.centreOf(await screen.find("other", /is now full screen/));
      assertBetween(middle, 595, 605);
    });
    await becomes(hasToolbar, false);
    await page.run(
      () =>
        void setTimeout(() => {
          for (;;);
        }, 20),
    );
    await screen.lacks(/is now full screen/);
    await screen.press("F11");
    await becomes(hasToolbar, true);
  },
);
