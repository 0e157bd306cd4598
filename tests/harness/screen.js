// Sees the window as a screen reader does, through AT-SPI, and uses it with real clicks and keys.

import assert from "node:assert/strict";
import dbus from "@particle/dbus-next";
import { Picture } from "./picture.js";
import { eventually, withinPatience } from "./wait.js";

const ACCESSIBLE = "org.a11y.atspi.Accessible";
const TEXT = "org.a11y.atspi.Text";
const COMPONENT = "org.a11y.atspi.Component";
const ROLES = {
  2: "alert",
  7: "checkbox",
  11: "combobox",
  20: "filler",
  37: "tab",
  39: "panel",
  43: "button",
  44: "radio",
  52: "spinbutton",
  61: "text",
  62: "toggle",
  79: "textbox",
  83: "heading",
  88: "link",
  95: "document",
};
const ROOT = ["org.a11y.atspi.Registry", "/org/a11y/atspi/accessible/root"];
const STATES = { checked: 4, enabled: 8, focused: 12, pressed: 20, selected: 23, showing: 25, visible: 30 };
const SCREEN_COORDINATES = 0;
const SCROLL_ANYWHERE = 6;
/** `--strip` in ui/common/theme.css. */
export const TAB_STRIP = { light: "e6e4df", dark: "171a19" };

async function call(bus, [destination, path], name, member, signature = "", body = []) {
  const reply = bus.call(new dbus.Message({ destination, path, interface: name, member, signature, body }));
  // A page that is blocked does not answer, and must not keep the rest of the window from being seen.
  return (await withinPatience(reply, member, 2000)).body[0];
}

const matches = (wanted, text) => (wanted instanceof RegExp ? wanted.test(text) : wanted === text);

export class Screen {
  #desktop;
  #bus;
  /** Where on the screen AT-SPI's origin is. */
  #origin = [0, 0];

  static async connect(desktop) {
    const screen = new Screen();
    screen.#desktop = desktop;
    if (!desktop.readsScreen) return screen;
    const session = dbus.sessionBus({ busAddress: desktop.env.DBUS_SESSION_BUS_ADDRESS });
    const busAddress = await eventually(() =>
      call(session, ["org.a11y.Bus", "/org/a11y/bus"], "org.a11y.Bus", "GetAddress"),
    );
    session.disconnect();
    screen.#bus = dbus.sessionBus({ busAddress });
    return screen;
  }

  disconnect() {
    this.#bus?.disconnect();
  }

  /** Every element of the window, in reading order, without closed popovers and the tabs in the background. */
  async elements(address = ROOT, view = null) {
    assert.ok(this.#bus, "only a screenScenario can read the screen");
    const ask = (...args) => call(this.#bus, address, ...args);
    const [children, role, name, [bits], text] = await Promise.all([
      ask(ACCESSIBLE, "GetChildren"),
      ask(ACCESSIBLE, "GetRole"),
      ask("org.freedesktop.DBus.Properties", "Get", "ss", [ACCESSIBLE, "Name"]),
      ask(ACCESSIBLE, "GetState"),
      ask(ACCESSIBLE, "GetInterfaces").then((all) =>
        all.includes(TEXT) ? ask(TEXT, "GetText", "ii", [0, -1]) : "",
      ),
    ]);
    const element = { address, view, role: ROLES[role] ?? "other", name: name.value, text };
    for (const [state, bit] of Object.entries(STATES)) element[state] = Boolean(bits & (1 << bit));
    if (element.role === "panel" && !element.visible) return [];
    if (element.role === "filler" && !children.length) {
      // A webview: its content is in another process. One that is not on screen has no position.
      const [x] = await ask(COMPONENT, "GetExtents", "u", [SCREEN_COORDINATES]);
      view = element;
      if (x >= 0) children.push(await ask(ACCESSIBLE, "GetChildAtIndex", "i", [0]));
    }
    // An element may go while it is being read.
    const below = await Promise.all(children.map((child) => this.elements(child, view).catch(() => [])));
    return [element, ...below.flat()];
  }

  /** Waits for an element that has `role`, `name` (a string or a pattern) and the given properties. */
  find(role, name, properties) {
    return eventually(() => this.#findNow(role, name, properties));
  }

  async #findNow(role, name, properties = {}) {
    const elements = await this.elements();
    const wanted = Object.entries({ role, name, ...properties });
    const found = elements.find((element) => wanted.every(([key, value]) => matches(value, element[key])));
    const named = elements
      .filter((element) => element.name)
      .map((element) => `${element.role}: ${element.name}`);
    assert.ok(found, `no ${role} "${name}" ${JSON.stringify(properties)} among\n${named.join("\n")}`);
    return found;
  }

  async text() {
    return (await this.elements())
      .flatMap(({ name, text }) => [name, text])
      .filter(Boolean)
      .join("\n");
  }

  async tabs() {
    return (await this.elements()).filter(({ role }) => role === "tab").map(({ name }) => name);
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
      await call(this.#bus, element.address, COMPONENT, "ScrollTo", "u", [SCROLL_ANYWHERE]);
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
  async boundsOf({ address }) {
    const bounds = await call(this.#bus, address, COMPONENT, "GetExtents", "u", [SCREEN_COORDINATES]);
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
      const windows = await call(
        this.#bus,
        (await call(this.#bus, ROOT, ACCESSIBLE, "GetChildren"))[0],
        ACCESSIBLE,
        "GetChildren",
      );
      if (windows.length === 1) return;
      await call(this.#bus, field.address, "org.a11y.atspi.EditableText", "SetTextContents", "s", [path]);
      await this.#findNow("text", /.*/, { text: path });
      await call(this.#bus, accept.address, "org.a11y.atspi.Action", "DoAction", "i", [0]);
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

  /** The colour at one point, which is quicker to get than a picture. */
  async colourAt(x, y) {
    return (await Picture.take(this.#desktop, "-crop", `1x1+${x}+${y}`)).colourAt(0, 0);
  }

  picture() {
    return Picture.take(this.#desktop);
  }

  async capture(file) {
    await this.#desktop.run("import", "-window", "root", "-strip", file);
  }
}
