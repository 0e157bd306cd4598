// Sees the window as a screen reader does, through AT-SPI, and uses it with real clicks and keys.

import assert from "node:assert/strict";
import dbus from "@particle/dbus-next";
import { eventually, withinPatience } from "./wait.js";

const ACCESSIBLE = "org.a11y.atspi.Accessible";
const TEXT = "org.a11y.atspi.Text";
const COMPONENT = "org.a11y.atspi.Component";
const ROLES = {
  7: "checkbox",
  11: "combobox",
  20: "filler",
  37: "tab",
  43: "button",
  44: "radio",
  52: "spinbutton",
  62: "toggle",
  79: "textbox",
  83: "heading",
  88: "link",
};
const ROOT = ["org.a11y.atspi.Registry", "/org/a11y/atspi/accessible/root"];
const STATES = { checked: 4, enabled: 8, focused: 12, selected: 23, showing: 25 };
const SCREEN_COORDINATES = 0;
const SCROLL_ANYWHERE = 6;

async function call(bus, [destination, path], name, member, signature = "", body = []) {
  const reply = bus.call(new dbus.Message({ destination, path, interface: name, member, signature, body }));
  // A page that is blocked does not answer, and must not keep the rest of the window from being seen.
  return (await withinPatience(reply, member, 2000)).body[0];
}

const matches = (wanted, text) => (wanted instanceof RegExp ? wanted.test(text) : wanted === text);

export class Screen {
  #desktop;
  #bus;

  static async connect(desktop) {
    const session = dbus.sessionBus({ busAddress: desktop.env.DBUS_SESSION_BUS_ADDRESS });
    const busAddress = await eventually(() =>
      call(session, ["org.a11y.Bus", "/org/a11y/bus"], "org.a11y.Bus", "GetAddress"),
    );
    session.disconnect();
    const screen = new Screen();
    screen.#desktop = desktop;
    screen.#bus = dbus.sessionBus({ busAddress });
    return screen;
  }

  disconnect() {
    this.#bus.disconnect();
  }

  /** Every element of the window, in reading order, without the tabs in the background. */
  async elements(address = ROOT) {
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
    const element = { address, role: ROLES[role] ?? "other", name: name.value, text };
    for (const [state, bit] of Object.entries(STATES)) element[state] = Boolean(bits & (1 << bit));
    if (element.role === "filler" && !children.length) {
      // A webview: its content is in another process. One that is not on screen has no position.
      const [x] = await ask(COMPONENT, "GetExtents", "u", [SCREEN_COORDINATES]);
      if (x >= 0) children.push(await ask(ACCESSIBLE, "GetChildAtIndex", "i", [0]));
    }
    // An element may go while it is being read.
    const below = await Promise.all(children.map((child) => this.elements(child).catch(() => [])));
    return [element, ...below.flat()];
  }

  /** Waits for an element that has `role`, `name` (a string or a pattern) and the given properties. */
  find(role, name, properties = {}) {
    return eventually(async () => {
      const elements = await this.elements();
      const wanted = Object.entries({ role, name, ...properties });
      const found = elements.find((element) => wanted.every(([key, value]) => matches(value, element[key])));
      const named = elements
        .filter((element) => element.name)
        .map((element) => `${element.role}: ${element.name}`);
      assert.ok(found, `no ${role} "${name}" ${JSON.stringify(properties)} among\n${named.join("\n")}`);
      return found;
    });
  }

  async text() {
    return (await this.elements())
      .flatMap(({ name, text }) => [name, text])
      .filter(Boolean)
      .join("\n");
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
    await this.#desktop.run("xdotool", "mousemove", x, y, "click", button);
  }

  /** Scrolls an element into view, and throws unless it has come to rest there. */
  async centreOf({ address, showing }) {
    const ask = (...args) => call(this.#bus, address, COMPONENT, ...args);
    const before = await ask("GetExtents", "u", [SCREEN_COORDINATES]);
    if (!showing || before[1] + before[3] > 780) await ask("ScrollTo", "u", [SCROLL_ANYWHERE]);
    const [x, y, width, height] = await ask("GetExtents", "u", [SCREEN_COORDINATES]);
    assert.deepEqual([x, y, width, height], before);
    return [x + (width >> 1), y + (height >> 1)];
  }

  /** Replaces what a field holds. */
  async fill(name, text) {
    await this.click("textbox", name);
    await this.find("textbox", name, { focused: true });
    await this.press("ctrl+a");
    await this.type(text);
  }

  /** Answers GTK's file dialog. */
  async chooseFile(title, path) {
    await this.#focus(title);
    const isTyped = async () => assert.ok((await this.elements()).some(({ text }) => text === path));
    // GTK drops the keys that come while it is still making the field.
    await eventually(async () => {
      await this.press("ctrl+l", "ctrl+a");
      await this.type(path);
      await eventually(isTyped, 4000);
    });
    await this.press("Return");
    await eventually(() =>
      assert.rejects(this.#desktop.run("xdotool", "search", "--onlyvisible", "--name", title)),
    );
    await this.focusWindow();
  }

  async type(text) {
    await this.#desktop.run("xdotool", "type", "--delay", 5, "--", text);
  }

  async press(...keys) {
    await this.#desktop.run("xdotool", "key", ...keys);
  }

  /** There is no window manager to give the window the keyboard. */
  focusWindow() {
    return this.#focus("Larder$");
  }

  #focus(title) {
    return eventually(() =>
      this.#desktop.run("xdotool", "search", "--onlyvisible", "--name", title, "windowfocus", "--sync"),
    );
  }

  /** Gives the keyboard to another program's window. */
  async blurWindow() {
    this.#desktop.spawn("xmessage", ["-title", "elsewhere", "-geometry", "20x20+0+700", "."]);
    await this.#focus("elsewhere");
  }

  /** The colour at a point of the screen, as `rrggbb`. */
  async colourAt(x, y) {
    const crop = ["-crop", `1x1+${x}+${y}`, "-depth", 8, "-format", "%[hex:p{0,0}]", "info:"];
    return (await this.#desktop.run("import", "-window", "root", ...crop)).toLowerCase();
  }

  async capture(file) {
    await this.#desktop.run("import", "-window", "root", "-strip", file);
  }
}
