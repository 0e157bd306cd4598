// One document's connection to Rust. `src-tauri/engine/src/bridge.rs` lists the routes.

import type { Message } from "../../wire/page";

/** Where blocking calls go. It holds a secret of this run, so the page cannot make one. */
declare const ADDRESS: string;

declare const webkit: {
  messageHandlers: {
    post: { postMessage(text: string): void };
    listen: { postMessage(token: string): Promise<string> };
  };
};

export class Connection {
  /** False once the document has left. It may still write, but hears nothing more. */
  open = true;

  private readonly token = Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) =>
    word.toString(16).padStart(8, "0"),
  ).join("");

  // Taken now, because a document that is unloading can no longer look them up.
  private readonly poster = webkit.messageHandlers.post;
  private readonly listener = webkit.messageHandlers.listen;

  constructor(private readonly deliver: (notices: string) => void) {
    // The engine sets this request's `Origin`, and Rust binds the token to it. Nothing waits for the response.
    this.request("", true);
    void this.listen();
  }

  post(message: string): void {
    this.poster.postMessage(this.token + message);
  }

  /** Delivers the answer before it returns, except while the page unloads: the engine lets nothing block then. */
  call(message: string): void {
    if (!this.open) return;
    let notices: string | null;
    try {
      notices = this.request(message, false).responseText;
    } catch {
      // The embedder denies this frame `sync-xhr`. Rust answers the prompt without showing it.
      notices = prompt(this.address(message));
    }
    if (notices) this.deliver(notices);
  }

  leave(): void {
    this.open = false;
    this.post(JSON.stringify("leave" satisfies Message));
  }

  private async listen(): Promise<void> {
    while (this.open) {
      const notices = await this.listener.postMessage(this.token).catch(() => "");
      if (!notices) return;
      if (this.open as boolean) this.deliver(notices);
    }
  }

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
