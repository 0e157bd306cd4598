// Runs in every frame under `larder run`, and reports the console, uncaught errors and `window.close()`.

declare const webkit: { messageHandlers: { observer: { postMessage(json: string): void } } };

const { observer } = webkit.messageHandlers;
const { stringify } = JSON;

function report(observation: { console: string } | { uncaught: string } | "close"): void {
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

/** This listener runs before the page's own, which may yet handle the error. */
function unlessHandled(event: Event, uncaught: string): void {
  pending.push(() => event.defaultPrevented || report({ uncaught }));
  setTimeout(settle);
}

const pending: (() => unknown)[] = [];
const settle = () => pending.splice(0).forEach((check) => check());

addEventListener("error", (event) =>
  unlessHandled(event, `uncaught ${event.message} (${event.filename}:${event.lineno})`),
);
addEventListener("unhandledrejection", (event) =>
  unlessHandled(event, `unhandled rejection: ${show(event.reason)}`),
);

// The engine lets a page close only a window that has no history. A rejection is reported a task later.
if (self === top && !opener) {
  self.close = () => void setTimeout(() => setTimeout(() => (settle(), report("close"))));
}

export {};
