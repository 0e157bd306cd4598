// The way to Rust.

import { Channel, invoke } from "@tauri-apps/api/core";
import { useEffect, useRef } from "preact/hooks";
import type { Request } from "../wire/settings";
import type { Action, Update } from "../wire/shell";
import type { SiteReport } from "../wire/storage";

interface Responses {
  sites: SiteReport[];
  clear: number;
}

export type ResponseTo<R extends Request> = R["type"] extends keyof Responses ? Responses[R["type"]] : null;

const listeners = new Set<(update: Update) => void>();

function publish(update: Update): void {
  for (const listener of listeners) listener(update);
}

export function subscribe(): void {
  void invoke("subscribe", { updates: new Channel<Update>(publish) });
}

export function useUpdate<T extends Update["type"]>(
  type: T,
  handler: (update: Extract<Update, { type: T }>) => void,
) {
  const latest = useRef(handler);
  latest.current = handler;
  useEffect(() => {
    const listener = (update: Update) => {
      if (update.type === type) latest.current(update as Extract<Update, { type: T }>);
    };
    listeners.add(listener);
    return () => listeners.delete(listener);
  }, [type]);
}

export function act(action: Action): void {
  void invoke("shell", { action });
}

export function ask<R extends Request>(request: R): Promise<ResponseTo<R>> {
  return invoke("storage", { request });
}

export function showMessage(text: unknown): void {
  publish({ type: "message", text: String(text), page: null });
}

/** For a request whose only interesting outcome is its failure. */
export function tell(request: Request): void {
  ask(request).catch(showMessage);
}
