// The window's elements, as AT-SPI gives them to a screen reader.

import dbus from "@particle/dbus-next";
import { eventually, withinPatience } from "./wait.js";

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
const STATES = { checked: 4, enabled: 8, focused: 12, pressed: 20, selected: 23, showing: 25, visible: 30 };
const SCREEN_COORDINATES = 0;
const SCROLL_ANYWHERE = 6;

/** A page that is blocked does not answer, and must not keep the rest of the window from being seen. */
const ANSWER_MS = 2000;

export const ROOT = { address: ["org.a11y.atspi.Registry", "/org/a11y/atspi/accessible/root"] };

async function call(bus, [destination, path], name, member, signature = "", body = []) {
  const message = new dbus.Message({ destination, path, interface: name, member, signature, body });
  return (await bus.call(message)).body[0];
}

export class Accessibility {
  #bus;
  /** Answers that stay the same for as long as their element lasts. */
  #remembered = new Map();
  /** The processes that owe an overdue answer. They are asked nothing more until they give it. */
  #silent = new Set();

  static async connect(desktop) {
    const session = dbus.sessionBus({ busAddress: desktop.env.DBUS_SESSION_BUS_ADDRESS });
    const busAddress = await eventually(() =>
      call(session, ["org.a11y.Bus", "/org/a11y/bus"], "org.a11y.Bus", "GetAddress"),
    );
    session.disconnect();
    const tree = new Accessibility();
    tree.#bus = dbus.sessionBus({ busAddress });
    return tree;
  }

  disconnect() {
    this.#bus.disconnect();
  }

  /** Leaves out closed popovers and the tabs in the background. Without `wanted`, elements of any role are given. */
  async elements(wanted, element = ROOT, view = null) {
    const [children, number] = await Promise.all([
      this.childrenOf(element),
      this.#askOnce(element, "GetRole"),
    ]);
    const role = ROLES[number] ?? "other";
    const found = { address: element.address, view, role };
    if (role === "panel" && !(await this.statesOf(element)).visible) return [];
    if (role === "filler" && !children.length) {
      // A webview: its content is in another process. One that is not on screen has no position.
      const [x] = await this.boundsOf(element);
      view = found;
      if (x >= 0)
        children.push({ address: await this.#ask(element, "Accessible", "GetChildAtIndex", "i", [0]) });
    }
    const [own, ...below] = await Promise.all([
      (wanted ?? role) === role ? this.#nameOf(element).then((name) => [{ ...found, name }]) : [],
      // An element may go while it is being read.
      ...children.map((child) => this.elements(wanted, child, view).catch(() => [])),
    ]);
    return [...own, ...below.flat()];
  }

  async childrenOf(element) {
    return (await this.#ask(element, "Accessible", "GetChildren")).map((address) => ({ address }));
  }

  async statesOf(element) {
    const [bits] = await this.#ask(element, "Accessible", "GetState");
    return Object.fromEntries(
      Object.entries(STATES).map(([state, bit]) => [state, Boolean(bits & (1 << bit))]),
    );
  }

  async textOf(element) {
    const hasText = (await this.#askOnce(element, "GetInterfaces")).includes("org.a11y.atspi.Text");
    return hasText ? this.#ask(element, "Text", "GetText", "ii", [0, -1]) : "";
  }

  boundsOf(element) {
    return this.#ask(element, "Component", "GetExtents", "u", [SCREEN_COORDINATES]);
  }

  scrollTo(element) {
    return this.#ask(element, "Component", "ScrollTo", "u", [SCROLL_ANYWHERE]);
  }

  setText(element, text) {
    return this.#ask(element, "EditableText", "SetTextContents", "s", [text]);
  }

  activate(element) {
    return this.#ask(element, "Action", "DoAction", "i", [0]);
  }

  async #nameOf({ address }) {
    const property = ["org.a11y.atspi.Accessible", "Name"];
    return (await this.#call(address, "org.freedesktop.DBus.Properties", "Get", "ss", property)).value;
  }

  async #askOnce(element, member) {
    const key = `${element.address} ${member}`;
    if (!this.#remembered.has(key)) this.#remembered.set(key, await this.#ask(element, "Accessible", member));
    return this.#remembered.get(key);
  }

  #ask({ address }, name, ...rest) {
    return this.#call(address, `org.a11y.atspi.${name}`, ...rest);
  }

  async #call(address, ...rest) {
    const [peer] = address;
    if (this.#silent.has(peer)) throw new Error(`${peer} does not answer`);
    const answer = call(this.#bus, address, ...rest);
    return withinPatience(answer, rest[1], ANSWER_MS).catch((error) => {
      if (!(error instanceof dbus.DBusError)) {
        this.#silent.add(peer);
        answer.catch(() => {}).then(() => this.#silent.delete(peer));
      }
      throw error;
    });
  }
}
