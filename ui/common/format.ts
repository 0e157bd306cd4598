// Sizes, times and names as a person reads them.

const UNITS = ["KiB", "MiB", "GiB", "TiB"];

export function formatSize(bytes: number): string {
  if (bytes < 1024) return count(bytes, "byte");
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), UNITS.length);
  const amount = bytes / 1024 ** power;
  return `${amount.toLocaleString("en", { maximumFractionDigits: amount < 100 ? 1 : 0 })} ${UNITS[power - 1] ?? ""}`;
}

/** Rust's error messages start in lower case. */
export function asSentence(message: string): string {
  return message.replace(/^./, (first) => first.toUpperCase());
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto" });
const SPANS = [
  ["year", 365 * 86_400_000],
  ["month", 30 * 86_400_000],
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

export function formatTime(timestamp: number): string {
  const offset = timestamp - Date.now();
  const span = SPANS.find(([, length]) => Math.abs(offset) >= length);
  if (span) return relative.format(Math.round(offset / span[1]), span[0]);
  return offset > 1000 ? "in under a minute" : "just now";
}

/** Formats a length of time in days, hours, minutes and seconds, leaving out the units that are zero. */
export function formatDays(days: number): string {
  const seconds = Math.round(days * 86_400);
  const parts = [
    [Math.floor(seconds / 86_400), "day"],
    [Math.floor(seconds / 3600) % 24, "hour"],
    [Math.floor(seconds / 60) % 60, "minute"],
    [seconds % 60, "second"],
  ] as const;
  const named = parts.filter(([amount]) => amount > 0).map(([amount, unit]) => count(amount, unit));
  return named.join(" ") || "under a second";
}

/** An origin or site without `https://`. Any other scheme stays, since it makes a different origin. */
export function shortName(origin: string): string {
  return origin === "file://" ? "Local files (shared)" : origin.replace(/^https:\/\//, "");
}

/** The host name under which the origin's rule is kept. */
export function hostName(origin: string): string {
  return origin.startsWith("file:") ? "all local files" : new URL(origin).hostname;
}

export function keyName({ origin, embedded_in }: { origin: string; embedded_in: string | null }): string {
  return embedded_in ? `${shortName(origin)} in ${shortName(embedded_in)}` : shortName(origin);
}

export function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}
