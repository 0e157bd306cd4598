import type { Endpoint, SiteReport } from "../wire/storage";
import { formatSize, sum } from "./format";

export interface Part {
  label: string;
  bytes: number;
  colour: string;
}

export const ENDPOINTS: [Endpoint, string, string][] = [
  ["localStorage", "localStorage", "#3d9a78"],
  ["indexedDB", "IndexedDB", "#4c86d6"],
  ["caches", "Caches", "#e0a030"],
  ["fileSystem", "Files", "#a274d0"],
  ["serviceWorkerRegistrations", "Service workers", "#d9707a"],
];

export function partsByApi({ usage_details }: SiteReport): Part[] {
  const parts = ENDPOINTS.map(([endpoint, label, colour]) => ({
    label,
    colour,
    bytes: usage_details[endpoint] ?? 0,
  }));
  return parts.filter(({ bytes }) => bytes > 0);
}

/** The parts side by side, filling the bar. */
export function Bar({ parts }: { parts: Part[] }) {
  const length = sum(parts, ({ bytes }) => bytes);
  return (
    <div>
      <div class="bar" aria-hidden="true">
        {parts.map(
          ({ label, bytes, colour }) =>
            bytes > 0 && (
              <div key={label} style={{ width: `${(100 * bytes) / length}%`, background: colour }} />
            ),
        )}
      </div>
      {parts.length > 0 && <Legend parts={parts} />}
    </div>
  );
}

export function Legend({ parts }: { parts: Part[] }) {
  return (
    <ul class="legend">
      {parts.map(({ label, bytes, colour }) => (
        <li key={label}>
          <i style={{ background: colour }} />
          {label} <span class="muted">{formatSize(bytes)}</span>
        </li>
      ))}
    </ul>
  );
}
