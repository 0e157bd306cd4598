// What the extension in the web process, `src-tauri/extension`, and our scripts call of each other.
//
// `scripts/bundle.js` makes each script a function, and the extension calls it with its native functions. They stay in
// that closure. Each acts for the window that it was made for, and gives `undefined` if that window has no storage any
// more.

import type { Area } from "./web-storage/area";

/** For `bridge.ts`. */
export interface BridgeHost {
  /** Runs the page API's script, in which `globals` hide the window's properties of those names. */
  load(globals: object): PageApi | undefined;
  /** The top-level document is unloading, or entering the back-forward cache. */
  unload(): true | undefined;
  /** The top-level document is back from the back-forward cache. */
  resume(bridge: Entries): true | undefined;
}

/** For the page API. */
export interface Host {
  /** Sends a `Message`. */
  post(message: string): true | undefined;
  /** Sends a `Message`, and returns once the notices that answer it have been received. */
  call(message: string): true | undefined;
  /** Brings the area up to date, and gives its revision. Its items then stay as they are until `hear` or `endTurn`. */
  enter(isSession: boolean): number | undefined;
  length(isSession: boolean): number | undefined;
  key(isSession: boolean, index: number): string | null | undefined;
  get(isSession: boolean, key: string): string | null | undefined;
  /** Gives the new revision, or the negated size to which the write would have grown the area past `limit`. */
  write(
    isSession: boolean,
    key: string | null,
    value: string | null,
    limit: number,
    url: string,
  ): number | undefined;
  /** Marks the end of a task, so that its writes are committed together. */
  endTask(): true | undefined;
  /** Calls `findArea` in each window that this one may script. */
  findArea: Entries["findArea"];
}

/** What the extension calls. None runs a script of the page's, except through built-ins that it replaced early. */
export interface Entries {
  /** A new document has taken over the window, or this one is back from the back-forward cache. */
  reopen(): void;
  /** Takes a `Notice`. */
  receive(notice: string): void;
  /** Another document has changed an area. */
  hear(
    isSession: boolean,
    key: string | null,
    oldValue: string | null,
    newValue: string | null,
    url: string,
  ): void;
  /** The process is idle. */
  endTurn(): void;
  /** The area behind a `Storage` object, or with `isSession` that of a window. */
  findArea(object: unknown, isSession: boolean | null): Area | undefined;
}

export interface PageApi extends Entries {
  fetchTerms(): void;
}

declare const HOST: Host;
declare const GLOBALS: { ownNavigator: () => Navigator };

export const host = HOST;
export const { ownNavigator } = GLOBALS;
