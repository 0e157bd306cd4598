// Runs in an isolated world, whose built-ins the page cannot change. It carries messages between the page API
// and Rust, and tells both when the document comes and goes.

import type { Message } from "../../wire/page";
import { Handshake, Kinship, Signal } from "../port";
import { Connection } from "./connection";
import { type Bridge, findPeer, openerWithSameStorage } from "./peers";

const TOUCH_INTERVAL_MS = 60_000;

let touchedAt = 0;
const port = document.createComment("");
let connection = connect();

function signal(type: string, text = ""): void {
  port.data = text;
  port.dispatchEvent(new Event(type));
  port.data = "";
}

function onSignal(type: string, handle: (text: string) => unknown): void {
  port.addEventListener(type, () => {
    const text = port.data;
    port.data = "";
    handle(text);
  });
}

function connect(): Connection {
  const next = new Connection((notices) => signal(Signal.notices, notices));
  reportController(next);
  return next;
}

/** Rust trusts a response's headers less where a service worker could have made them up. */
function reportController(to: Connection): void {
  const report = () => to.post(JSON.stringify("controlled" satisfies Message));
  try {
    if (navigator.serviceWorker.controller) report();
    // The first listener that captures runs before any of the page's, which could stop the event.
    else navigator.serviceWorker.addEventListener("controllerchange", report, { once: true, capture: true });
  } catch {
    // The context is insecure or sandboxed, and has no service workers.
  }
}

function offerPort(): void {
  dispatchEvent(new MouseEvent(Handshake.offer, { relatedTarget: port }));
  const [peer, kinship] =
    self === top ? [openerWithSameStorage(), Kinship.opener] : [findPeer(), Kinship.sameTab];
  if (!peer?.port.ownerDocument) return;
  // Objects of the pages' world cannot pass through this one, so the two page APIs get a node to meet on.
  // It moves between their documents because an event hides a `relatedTarget` that is in another.
  const relatedTarget = document.createComment("");
  port.dispatchEvent(new MouseEvent(Signal.meet, { relatedTarget, detail: kinship }));
  peer.port.ownerDocument.adoptNode(relatedTarget);
  peer.port.dispatchEvent(new MouseEvent(Signal.share, { relatedTarget }));
}

function leave(): void {
  if (!connection.open) return;
  signal(Signal.leaving);
  connection.leave();
}

function onPageHide(event: Event): void {
  if (event.isTrusted) leave();
}

/** A page that comes back from the cache sees `visibilitychange` before `pageshow`, and may use storage in both. */
function onShow(event: Event): void {
  const shown = event.type === "pageshow" || document.visibilityState === "visible";
  if (!event.isTrusted || !shown || connection.open || self.larderBridge !== bridge) return;
  connection = connect();
  signal(Signal.returned);
}

/** Some policies go by the days on which the user interacts with a site. */
function onInput(event: Event): void {
  if (!event.isTrusted || Date.now() - touchedAt < TOUCH_INTERVAL_MS) return;
  touchedAt = Date.now();
  connection.post(JSON.stringify("touched" satisfies Message));
}

function watchLifecycle(): void {
  for (const type of ["pointerdown", "keydown"])
    addEventListener(type, onInput, { capture: true, passive: true });
  addEventListener("pagehide", onPageHide, true);
  addEventListener("pageshow", onShow, true);
  addEventListener("visibilitychange", onShow, true);
}

const bridge: Bridge = {
  port,
  retire() {
    leave();
    removeEventListener(Handshake.want, offerPort);
  },
};

// A frame's first, empty document hands its window on to a same-origin successor.
self.larderBridge?.retire();
self.larderBridge = bridge;

onSignal(Signal.post, (message) => connection.post(message));
onSignal(Signal.query, (message) => connection.query(message));
onSignal(Signal.call, (message) => connection.call(message));

if (self === top && opener) connection.post(JSON.stringify("inheritSession" satisfies Message));

watchLifecycle();
// `document.open()` erases the window's listeners. It also empties the document, which shows here.
new MutationObserver(watchLifecycle).observe(document, { childList: true });

addEventListener(Handshake.want, offerPort);
offerPort();
