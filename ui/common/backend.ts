// The UI's calls to Rust, and its updates from Rust.

import { Channel, invoke } from "@tauri-apps/api/core";
import { useEffect, useRef } from "preact/hooks";
import type { Listing, SiteList } from "../wire/contents";
import type { Exported, Request, Summary } from "../wire/settings";
import type { Action, Report, Update } from "../wire/shell";
import type { Activity, Loss, Overview, Plan, Rule, SiteDetail, SiteReport, Victim } from "../wire/storage";
import { asSentence } from "./format";

interface Responses {
  overview: Overview;
  sites: SiteReport[];
  site: SiteDetail;
  siteList: SiteList;
  list: Listing;
  preview: string;
  savePart: number;
  queue: [position: number, length: number] | null;
  activity: Activity[];
  rules: [host: string, rule: Rule][];
  loss: Loss;
  lossOnExit: Loss;
  parseSize: number;
  exportBlockList: number;
  importBlockList: number;
  export: Exported;
  inspect: Summary;
  import: Summary;
  evict: Plan;
  evictNow: Victim[];
  simulate: Victim[];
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

export function report(report: Report): void {
  void invoke("report", { report });
}

/** Rejects with an `Error` whose message is fit to show. */
export async function ask<R extends Request>(request: R): Promise<ResponseTo<R>> {
  try {
    return await invoke("storage", { request });
  } catch (message) {
    throw new Error(asSentence(String(message)));
  }
}

/** Resolves with the chosen path, or `null` if the user cancels. */
export function chooseFile(title: string, saveAs: string | null = null): Promise<string | null> {
  return invoke("choose_file", { title, saveAs });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function showError(error: unknown): void {
  publish({ type: "message", text: messageOf(error), page: null });
}

/** Sends a request whose answer is not needed, and shows the error if it fails. */
export function tell(request: Request): void {
  ask(request).catch(showError);
}
