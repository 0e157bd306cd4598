// Sees the window as a screen reader does, through AT-SPI, and uses it with real clicks and keys.

import assert from "node:assert/strict";
import { Accessibility, ROOT } from "./accessibility.js";
import { Picture } from "./picture.js";
import { eventually } from "./wait.js";

/** `--strip` in ui/common/theme.css. */
export const TAB_STRIP = { light: "e6e4df", dark: "171a19" };

const matches = (wanted, text) => (wanted instanceof RegExp ? wanted.test(text) : wanted === text);

export class Screen {
  #desktop;
  #tree;
  /** Where on the screen AT-SPI's origin is. */
  #origin = [0, 0];

  static async connect(desktop) {
    const screen = new Screen();
    screen.#desktop = desktop;
    if (desktop.readsScreen) screen.#tree = await Accessibility.connect(desktop);
    return screen;
  }

  disconnect() {
    this.#tree?.disconnect();
  }

  /** The window's elements in reading order, with their names: all, or those that have `role`. */
  async elements(role) {
    assert.ok(this.#tree, "only a screenScenario can read the screen");
    return this.#tree.elements(role);
  }

  /** Waits for an element that has `role`, `name` (a string or a pattern) and the given properties. */
  find(role, name, properties) {
    return eventually(() => this.#findNow(role, name, properties));
  }

  async #findNow(role, name, properties = {}) {
    const elements = await this.elements(role);
    const wanted = Object.entries(properties);
    for (const element of elements.filter((element) => matches(name, element.name))) {
      Object.assign(element, await this.#tree.statesOf(element), { text: await this.#tree.textOf(element) });
      if (wanted.every(([key, value]) => matches(value, element[key]))) return element;
    }
    const names = elements.map((element) => element.name).join("\n");
    assert.fail(`no ${role} "${name}" ${JSON.stringify(properties)} among\n${names}`);
  }

  async text() {
    const read = async (element) => [element.name, await this.#tree.textOf(element).catch(() => "")];
    return (await Promise.all((await this.elements()).map(read))).flat().filter(Boolean).join("\n");
  }

  async tabs() {
    return (await this.elements("tab")).map(({ name }) => name);
  }

  shows(pattern) {
    return eventually(async () => assert.match(await this.text(), pattern));
  }

  lacks(pattern) {
    return eventually(async () => assert.doesNotMatch(await this.text(), pattern));
  }

  async click(role, name) {
    const [x, y] = await eventually(async () =>
      this.centreOf(await this.find(role, name, { enabled: true })),
    );
    await this.clickAt(x, y);
  }

  async clickAt(x, y, button = 1) {
    // A pointer that jumps can land on the tooltip of the place that it came from, which would take the click.
    await this.movePointer(x, y);
    await eventually(async () => assert.equal(await this.#isUnderTooltip(x, y), false));
    await this.#desktop.run("xdotool", "click", button);
  }

  async #isUnderTooltip(x, y) {
    const search = ["search", "--onlyvisible", "--name", "^larder$", "getwindowgeometry", "%@"];
    // The search fails if it finds nothing.
    const popups = await this.#desktop.run("xdotool", ...search).catch(() => "");
    for (const found of popups.matchAll(
      /Window (\d+)\s+Position: (-?\d+),(-?\d+).*\s+Geometry: (\d+)x(\d+)/g,
    )) {
      const [, id, left, top, width, height] = found.map(Number);
      if (x < left || x >= left + width || y < top || y >= top + height) continue;
      if (/TOOLTIP/.test(await this.#desktop.run("xprop", "-id", id, "_NET_WM_WINDOW_TYPE"))) return true;
    }
    return false;
  }

  /** Scrolls an element into view, and throws unless it has come to rest there. */
  async centreOf(element) {
    const before = await this.boundsOf(element);
    if (!element.showing || before[1] + before[3] > this.#origin[1] + 780 * this.#desktop.scale)
      await this.#tree.scrollTo(element);
    const [x, y, width, height] = await this.boundsOf(element);
    assert.deepEqual([x, y, width, height], before);
    if (element.view) {
      // A bar is in the toolbar's document a moment before its view has grown to show it.
      const [, top, , viewHeight] = await this.boundsOf(element.view);
      assert.ok(y + (height >> 1) < top + viewHeight, `${element.name} is below its view`);
    }
    return [x + (width >> 1), y + (height >> 1)];
  }

  /** An element's x, y, width and height in the screen's pixels. */
  async boundsOf(element) {
    const bounds = await this.#tree.boundsOf(element);
    return bounds.map((length, at) => length * this.#desktop.scale + (this.#origin[at] ?? 0));
  }

  async movePointer(x, y) {
    await this.#desktop.run("xdotool", "mousemove", x, y);
  }

  /** Turns the wheel down by some notches, over a point of the screen. */
  async turnWheel([x, y], notches) {
    await this.#desktop.run("xdotool", "mousemove", x, y, "click", "--repeat", notches, 5);
  }

  /** Replaces what a field holds. */
  async fill(name, text) {
    await this.click("textbox", name);
    await this.find("textbox", name, { focused: true });
    await this.press("ctrl+a");
    await this.type(text);
    // The engine lets a click overtake the keys that still wait for the page.
    await this.find("textbox", name, { text });
  }

  /**
   * Answers GTK's file dialog, as a screen reader's user would. GTK drops keys while it makes the field or reads a
   * folder, completes a name in the middle of typing, and says nothing of either. So the path goes in whole, and
   * the dialog's button is pressed until the dialog has gone.
   */
  async chooseFile(title, path) {
    await this.#focus(title);
    const field = await eventually(async () => {
      await this.press("ctrl+l");
      return this.#findNow("text", /.*/, { focused: true });
    });
    const accept = await this.find("button", /^(Open|Save)$/);
    await eventually(async () => {
      const [application] = await this.#tree.childrenOf(ROOT);
      if ((await this.#tree.childrenOf(application)).length === 1) return;
      await this.#tree.setText(field, path);
      await this.#findNow("text", /.*/, { text: path });
      await this.#tree.activate(accept);
      assert.fail(`the dialog "${title}" is still open`);
    });
    await this.focusWindow();
  }

  async type(text) {
    await this.#desktop.run("xdotool", "type", "--delay", 5, "--", text);
  }

  async press(...keys) {
    await this.#desktop.run("xdotool", "key", ...keys);
  }

  /** There is no window manager to give the window the keyboard. */
  async focusWindow() {
    if (!this.#desktop.wayland) return this.#focus("Larder$");
    await this.#focus("weston", "--class");
    // Weston moves its pointer by differences, and may have missed where X's began. They meet in a corner.
    await this.movePointer(9999, 9999);
    await this.movePointer(0, 0);
    // A Wayland client does not know where its window is, so that is found by the tab strip's pixels.
    await eventually(async () => {
      const picture = await this.picture();
      const strip = Object.values(TAB_STRIP)
        .map((colour) => picture.findLine(colour, 1000))
        .find(Boolean);
      assert.ok(strip, "the tab strip is not drawn");
      const [x, y] = await this.boundsOf(await this.#findNow("document", "Larder"));
      this.#origin = [this.#origin[0] + strip[0] - x, this.#origin[1] + strip[1] - y];
    });
  }

  #focus(pattern, by = "--name") {
    return eventually(() =>
      this.#desktop.run("xdotool", "search", "--onlyvisible", by, pattern, "windowfocus", "--sync"),
    );
  }

  /** Gives the keyboard to another program's window. */
  async blurWindow() {
    this.#desktop.spawn("xmessage", ["-title", "elsewhere", "-geometry", "20x20+0+700", "."]);
    await this.#focus("elsewhere");
  }

  async colourAt(x, y) {
    return (await this.picture()).colourAt(x, y);
  }

  picture() {
    return Picture.take(this.#desktop);
  }

  async capture(file) {
    await this.#desktop.run("import", "-window", "root", "-strip", file);
  }
}
