// What the extension in the web process, `src-tauri/extension`, and our scripts call of each other.
//
// `scripts/bundle.js` makes each script a function, and the extension calls it with its native functions. They stay in
// that closure. Each acts for the window or worker that it was made for, and gives `undefined` if that has no storage any
// more.

import type { Area } from "./web-storage/area";

/** For `bridge.ts`. A worker's bridge has only `load`. */
export interface BridgeHost {
  /** Runs the page API's script, in which `globals` hide the window's properties of those names. */
  load(globals: object): PageApi | undefined;
  /** The top-level document is unloading, or entering the back-forward cache. */
  unload(): true | undefined;
  /** The top-level document is back from the back-forward cache. */
  resume(bridge: Entries): true | undefined;
}

interface Link {
  /** Sends a `Message`. */
  post(message: string): true | undefined;
  /** Sends a `Message`, and returns once the notices that answer it have arrived. A window has then received them. */
  call(message: string): true | undefined;
}

/** For the page API in a worker. `stores/open-file.ts` says what the functions for files give. */
interface WorkerHost extends Link {
  nextNotice(): string | undefined;
  /** The number of the file that Rust has just sent. */
  takeFile(): number | undefined;
  readFile(file: number, buffer: Uint8Array, length: number, at: number): number | undefined;
  writeFile(file: number, buffer: Uint8Array, length: number, at: number): number | undefined;
  truncateFile(file: number, size: number): number | undefined;
  sizeOfFile(file: number): number | undefined;
  flushFile(file: number): number | undefined;
  closeFile(file: number): void;
}

/** For the page API in a window. */
interface Host extends Link {
  /** Whether any worker in this process has a sync access handle open. */
  hasOpenFiles(): boolean;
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

declare global {
  /** Fixed when the script is bundled. */
  const IS_WORKER: boolean;
}

declare const HOST: Host & WorkerHost;
declare const GLOBALS: { ownNavigator: () => Navigator };

export const host: Host = HOST;
export const workerHost: WorkerHost = HOST;
export const { ownNavigator } = GLOBALS;
