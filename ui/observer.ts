// Runs in every frame under `larder run`, and reports the console, uncaught errors, scripts that do not
// load and `window.close()`.

declare const webkit: { messageHandlers: { observer: { postMessage(json: string): void } } };

const { observer } = webkit.messageHandlers;
const { stringify } = JSON;

/** `Observation` in `src-tauri/app/headless/session.rs`. */
type Observation =
  | { console: string }
  | { uncaught: string }
  | { scriptFailed: string }
  | "nothingRan"
  | { close: string | null };

function report(observation: Observation): void {
  observer.postMessage(
    stringify(observation, (_, value: unknown) => (typeof value === "string" ? value.toWellFormed() : value)),
  );
}

function show(value: unknown): string {
  try {
    if (value instanceof Error) return `${value.name}: ${value.message}`;
    return typeof value === "object" && value !== null ? stringify(value) : String(value);
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/** Fills in `%s` and its like, as the Console Standard does. */
function format([first, ...rest]: unknown[]): string {
  const fill = (specifier: string) =>
    rest.length === 0 ? specifier : specifier === "%c" ? (rest.shift(), "") : show(rest.shift());
  const head = typeof first === "string" ? first.replace(/%[sdifoOc]/g, fill) : show(first);
  return [head, ...rest.map(show)].join(" ");
}

for (const level of ["log", "info", "debug", "warn", "error", "table", "dir", "trace"] as const) {
  const prefix = level === "warn" || level === "error" ? `${level}: ` : "";
  console[level] = (...args: unknown[]) => report({ console: prefix + (args.length ? format(args) : "") });
}
console.assert = (holds, ...args: unknown[]) => holds || console.error("Assertion failed:", ...args);

/** The address and line at which the page's own code made an error, or else the page's address. */
function sourceOf(reason: unknown): string {
  const unknown = `in ${location.href}`;
  try {
    return /(?:^|@)((?:https?|file|blob):.*:\d+):\d+$/m.exec((reason as Error).stack ?? "")?.[1] ?? unknown;
  } catch {
    return unknown;
  }
}

const pending: (() => unknown)[] = [];
const settle = () => pending.splice(0).forEach((check) => check());

/**
 * Reports `uncaught` unless the page handles the error. Call this before the page's own listeners run. The engine also
 * prints an unhandled error, and that line is kept only if `engineKnowsMore`.
 */
function unlessHandled(event: Event, uncaught: string, engineKnowsMore: boolean): void {
  let isHandled: boolean | undefined;
  const afterThePage = (later: Event) => {
    if (later !== event) return;
    isHandled = event.defaultPrevented;
    if (!engineKnowsMore) event.preventDefault();
  };
  addEventListener(event.type, afterThePage);
  pending.push(() => {
    removeEventListener(event.type, afterThePage);
    if (!(isHandled ?? event.defaultPrevented)) report({ uncaught });
  });
  setTimeout(settle);
}

function onError(event: ErrorEvent): void {
  // The standard hides a cross-origin script's errors from the page, and each local file counts as another origin.
  const isHidden = event.message === "Script error." && !event.lineno;
  // An error that Larder's own script throws has no file name.
  const source = event.filename ? `${event.filename}:${event.lineno}` : sourceOf(event.error);
  const uncaught = isHidden
    ? "uncaught error in a local file or a script of another origin; the engine's line above names it"
    : `uncaught ${event.message} (${source})`;
  unlessHandled(event, uncaught, isHidden);
}

function onRejection(event: PromiseRejectionEvent): void {
  unlessHandled(event, `unhandled rejection: ${show(event.reason)} (${sourceOf(event.reason)})`, false);
}

const failedScripts = new WeakSet<HTMLScriptElement>();

function onScriptFailed(script: HTMLScriptElement): void {
  failedScripts.add(script);
  const name = script.src || `a script in ${location.href}`;
  const ofModule =
    location.protocol === "file:"
      ? `${name}, a module, which a local file cannot import (serve the page over HTTP),`
      : `${name}, or a module that it imports,`;
  report({ scriptFailed: script.type === "module" ? ofModule : name });
}

/** Whether the page has scripts that all failed to load, and nothing else that could end the run. */
function hasOnlyFailedScripts(): boolean {
  const scripts = [...document.scripts].filter(({ type }) => /^$|module$|script$/i.test(type));
  const hasHandler = (element: Element) => element.getAttributeNames().some((name) => name.startsWith("on"));
  return (
    scripts.length > 0 &&
    scripts.every((script) => failedScripts.has(script)) &&
    ![...document.querySelectorAll("*")].some(hasHandler) &&
    !document.querySelector("iframe, frame, object, embed, meta[http-equiv=refresh i]")
  );
}

addEventListener(
  "error",
  (event: Event) => {
    if (event.target instanceof HTMLScriptElement) onScriptFailed(event.target);
    else if (event.target === self) onError(event as ErrorEvent);
  },
  { capture: true },
);
addEventListener("unhandledrejection", onRejection, { capture: true });

if (self === top && !opener) {
  addEventListener("load", () => hasOnlyFailedScripts() && report("nothingRan"));

  // The engine lets a page close only a window that has no history, so `close()` is replaced. It waits two tasks, since
  // an unhandled rejection is reported a task late.
  self.close = () => {
    const { larderExitStatus } = self as { larderExitStatus?: unknown };
    const status = larderExitStatus === undefined ? null : show(larderExitStatus);
    setTimeout(() => setTimeout(() => (settle(), report({ close: status }))));
  };
}

export {};
