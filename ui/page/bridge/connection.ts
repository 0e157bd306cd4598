// One document's connection to Rust. `src-tauri/engine/src/bridge.rs` lists the routes.

import type { Message } from "../../wire/page";

/** Where blocking calls go. It holds a secret of this run, so the page cannot make one. */
declare const ADDRESS: string;

declare const webkit: {
  messageHandlers: {
    post: { postMessage(text: string): void };
    listen: { postMessage(text: string): Promise<string> };
  };
};

/** A page that is this far ahead of Rust waits for it, so a flood slows only the page. In characters. */
const BACKLOG_LIMIT = 16 * 2 ** 20;
/** What each message counts for besides its length: 512 of them reach the limit. */
const MESSAGE_COST = 32 * 1024;
/** A page that is unloading cannot be made to wait, so what it posts beyond this is dropped. */
const LAST_WORDS_LIMIT = 512 * 2 ** 20;

/** A reply fails only if the tab is going. */
const ignore = () => undefined;

export class Connection {
  /** False once the document has left. It may still write, but hears nothing more. */
  open = true;

  private readonly token = Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) =>
    word.toString(16).padStart(8, "0"),
  ).join("");

  /** What was posted since Rust was last known to have caught up. */
  private backlog = 0;

  // Taken now, because a document that is unloading can no longer look them up.
  private readonly poster = webkit.messageHandlers.post;
  private readonly listener = webkit.messageHandlers.listen;

  constructor(private readonly deliver: (notices: string) => void) {
    // The engine sets this request's `Origin`, and Rust binds the token to it. Nothing waits for the response.
    this.request("", true);
    this.listen();
  }

  post(message: string): void {
    this.backlog += message.length + MESSAGE_COST;
    if (!this.open && this.backlog > LAST_WORDS_LIMIT) return;
    this.poster.postMessage(this.token + message);
    if (this.backlog > BACKLOG_LIMIT) this.call(JSON.stringify("ping" satisfies Message));
  }

  query(message: string): void {
    this.listener.postMessage(this.token + message).then(this.receive, ignore);
  }

  /** Delivers the answer before it returns, except while the page unloads: the engine lets nothing block then. */
  call(message: string): void {
    if (!this.open) return;
    // A prompt, which Rust answers without showing it, carries a large snapshot several times faster than a
    // request. It would also end full screen, which a top-level page that is still being parsed cannot be in.
    const prefersPrompt = self === top && document.readyState === "loading";
    const notices = (prefersPrompt && prompt(this.address(message))) || this.block(message);
    if (!notices) return;
    this.backlog = 0;
    this.deliver(notices);
  }

  leave(): void {
    this.open = false;
    this.post(JSON.stringify("leave" satisfies Message));
  }

  private block(message: string): string | null {
    try {
      return this.request(message, false).responseText;
    } catch {
      // The embedder denies this frame `sync-xhr`.
      return prompt(this.address(message));
    }
  }

  private listen(): void {
    // A step later, so that what the page API asks for in a microtask goes first: see `Frames::are_listening`.
    this.listener
      .postMessage(this.token)
      .then(this.receive)
      .then((more) => more && this.listen(), ignore);
  }

  /** Says whether more may come. */
  private readonly receive = (notices: string): boolean => {
    if (notices && this.open) this.deliver(notices);
    return notices !== "" && this.open;
  };

  private request(message: string, async: boolean): XMLHttpRequest {
    const request = new XMLHttpRequest();
    request.open("GET", this.address(message), async);
    request.send();
    return request;
  }

  private address(message: string): string {
    return ADDRESS + this.token + encodeURIComponent(message);
  }
}
