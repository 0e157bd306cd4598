// The window as a person sees it, by its pixels, under X11 and Wayland. AT-SPI also lists controls that nobody drew.

import assert from "node:assert/strict";
import { becomes, eventually, pixelScenario } from "./harness/larder.js";
import { startSettingsPortal } from "./harness/portal.js";
import { TAB_STRIP } from "./harness/screen.js";

const PAGE = "ff00ff";
const COLOURED = `<title>Page</title><body style="background: #${PAGE}; height: 5000px">`;

/** Waits until a control shows the shades of a text or an icon, and nothing of the page. */
function isDrawn(screen, role, name) {
  return eventually(async () => {
    const bounds = await screen.boundsOf(await screen.find(role, name));
    const colours = (await screen.picture()).colours(bounds);
    assert.ok(colours.size > 4 && !colours.has(PAGE), `${name} has the colours ${[...colours.keys()]}`);
    return bounds;
  });
}

/** Waits until every pixel of a rectangle is the page's. */
async function showsPage(screen, bounds) {
  await screen.movePointer(0, 0);
  return becomes(async () => [...(await screen.picture()).colours(bounds).keys()], [PAGE]);
}

/** Waits until the top of the window has a theme's colour, and returns its corner. */
function showsTheme(screen, theme) {
  return eventually(async () => {
    const corner = (await screen.picture()).findLine(TAB_STRIP[theme], 1000);
    assert.ok(corner, `the tab strip is not ${theme}`);
    return corner;
  });
}

const isDark = (colour) => parseInt(colour.slice(2, 4), 16) < 128;
const commonest = (colours) => [...colours].sort(([, a], [, b]) => b - a)[0][0];

for (const wayland of [false, true]) {
  for (const [scale, theme] of [
    [1, "light"],
    [2, "dark"],
  ]) {
    const desktop = `${wayland ? "Wayland" : "X11"} at scale ${scale}, ${theme}`;

    const open = async (larder) => {
      await startSettingsPortal(larder.desktop, theme);
      const page = await larder.open("a", { html: COLOURED });
      const [left, top] = await showsTheme(larder.screen, theme);
      /** From the window's own pixels to the screen's. */
      const at = (...rectangle) =>
        rectangle.map((length, index) => length * scale + ([left, top][index] ?? 0));
      return { page, at };
    };

    pixelScenario(
      `${desktop}: the toolbar and the popovers are drawn, and take clicks and keys`,
      async (larder) => {
        const { screen } = larder;
        const { page, at } = await open(larder);
        await isDrawn(screen, "tab", "Page");
        await isDrawn(screen, "textbox", "Address");
        await showsPage(screen, at(0, 84, 1100, 300));

        await page.run(() => void (self.answer = fill("kept").then(() => navigator.storage.persist())));
        const question = await isDrawn(screen, "alert", /to keep its data/);
        assert.equal(isDark(commonest((await screen.picture()).colours(question))), theme === "dark");
        // The page shows right up to the prompt's shadow, and the prompt reaches into the toolbar.
        await screen.find("button", "Allow", { enabled: true });
        const allow = await isDrawn(screen, "button", "Allow");
        // GTK redraws only the popover when its buttons are enabled. The green is the last of that to come.
        await eventually(async () =>
          assert.equal(commonest((await screen.picture()).colours(allow)), "1f6b52"),
        );
        const corners = await screen.picture();
        assert.equal(
          corners.colourAt(...at(2, 74)),
          corners.colourAt(...at(1197, 74)),
          "the toolbar beside the prompt",
        );
        await showsPage(screen, [question[0], allow[1] + allow[3] + 26 * scale, question[2], 20]);
        const [toolbar, prompt] = [at(800, 83), at(300, 83)];
        const picture = await screen.picture();
        assert.notEqual(picture.colourAt(...prompt), picture.colourAt(...toolbar));
        // A click that just misses the button leaves the question there.
        await screen.clickAt(allow[0] + allow[2] + 8 * scale, allow[1]);
        await screen.click("button", "Allow");
        assert.equal(await page.run(() => self.answer), true);
        await showsPage(screen, at(0, 84, 1100, 300));

        await screen.click("button", /^Site storage/);
        await isDrawn(screen, "button", "Revoke");
        await screen.press("Escape");
        await showsPage(screen, at(0, 84, 1100, 300));
        await becomes(() => page.run(() => document.hasFocus()), true);

        await screen.click("button", "Menu");
        await isDrawn(screen, "button", "Quit");
        await screen.press("Down", "Down", "Down", "Return");
        await screen.find("textbox", "Find in page", { focused: true });
        await isDrawn(screen, "textbox", "Find in page");
        await screen.press("Escape");
        await showsPage(screen, at(0, 84, 1100, 300));

        await screen.press("ctrl+shift+s");
        await isDrawn(screen, "button", "IndexedDB");
        await screen.click("button", "localStorage");
        await isDrawn(screen, "button", "Delete k");
        await showsPage(screen, at(0, 84, 780, 300));
        await screen.click("button", "Close the storage panel");
        await showsPage(screen, at(0, 84, 1100, 300));

        await screen.turnWheel(at(600, 400), 3);
        await becomes(() => page.run(() => scrollY > 0), true);
      },
      { wayland, scale },
    );

    pixelScenario(
      `${desktop}: our pages are drawn, and the wheel and the keys scroll them`,
      async (larder) => {
        const { screen } = larder;
        const { page, at } = await open(larder);
        await page.run(() => {
          for (let key = 0; key < 60; key++) localStorage[key] = "value";
        });
        await screen.press("ctrl+t");
        await isDrawn(screen, "heading", "Test sites");
        await larder.go(`larder://settings/site?origin=${encodeURIComponent(page.origin)}`);
        // The start page has its picture where the title will be, and nothing where this button will be.
        await isDrawn(screen, "button", "Export…");
        const title = await isDrawn(screen, "heading", page.origin);
        const seen = async () => (await screen.picture()).colours(title);
        const atTheTop = await seen();
        const isAtTheTop = async () => {
          const [, y] = await screen.boundsOf(await screen.find("heading", page.origin));
          return [y === title[1], JSON.stringify([...(await seen())]) === JSON.stringify([...atTheTop])];
        };

        // Of several notches, the later ones could reach the page after the key.
        await screen.turnWheel(at(100, 600), 1);
        await becomes(isAtTheTop, [false, false]);
        await eventually(async () => screen.centreOf(await screen.find("heading", "Persistence")));
        await screen.press("Home");
        await becomes(isAtTheTop, [true, true]);
        await screen.press("Page_Down");
        await becomes(isAtTheTop, [false, false]);
      },
      { wayland, scale },
    );
  }
}

pixelScenario("the window and its pages follow the desktop from light to dark and back", async (larder) => {
  const portal = await startSettingsPortal(larder.desktop, "light");
  const page = await larder.open("a");
  for (const theme of ["dark", "light"]) {
    portal.choose(theme);
    await showsTheme(larder.screen, theme);
    await becomes(() => page.run(() => matchMedia("(prefers-color-scheme: dark)").matches), theme === "dark");
  }
});

pixelScenario("with the desktop's large text, the page starts under the whole toolbar", async (larder) => {
  larder.desktop.env.GDK_DPI_SCALE = "1.5";
  await larder.open("a", { html: COLOURED });
  await becomes(async () => (await larder.screen.picture()).findLine(PAGE, 1000), [0, 1.5 * 84]);
});

pixelScenario("the keyboard alone answers a prompt, and a stray key does not", async (larder) => {
  const { screen } = larder;
  const page = await larder.open("a");
  await page.run(() => void navigator.storage.persist().then((answer) => (self.answer = answer)));
  await screen.find("button", "Allow", { enabled: true });
  // The prompt can be there before the toolbar has loaded.
  await screen.find("button", /^Site storage/);
  await screen.press("Return", "space", "ctrl+l");
  await screen.find("textbox", "Address", { focused: true });
  await screen.press("Escape");
  await screen.find("alert", /to keep its data/, { focused: true });
  await screen.press("Tab", "Tab", "Tab");
  await screen.find("button", "Allow", { focused: true });
  await screen.press("Return");
  await becomes(() => page.run(() => self.answer), true);
  await becomes(() => page.run(() => document.hasFocus()), true);
});
