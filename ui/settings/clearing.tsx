import { useState } from "preact/hooks";
import { act } from "../common/backend";
import { Confirm } from "../common/confirm";
import { formatSize, keyName, shortName, sum } from "../common/format";
import type { Request } from "../wire/settings";
import type { BucketReport, SiteReport, StorageKey } from "../wire/storage";

const MOST_NAMED = 6;

/** What the user is about to clear. */
export interface Clearing {
  label: string;
  requests: Request[];
  bytes: number;
  /** What goes besides the stored data. */
  also: string;
  /** The persistent data among it. */
  persistent: string[];
}

export function persistentUsage(site: SiteReport): number {
  const named = (persistent: boolean) =>
    sum(site.buckets, (bucket) => (bucket.persistent === persistent ? bucket.usage : 0));
  return site.persistent ? site.usage - named(false) : named(true);
}

/** A partition goes alone. An origin takes along what is embedded under its site. */
export function requestToClear({ origin, embedded_in }: StorageKey): Request {
  return { type: "clear", scope: embedded_in ? { key: { origin, embedded_in } } : { origin } };
}

export function clearingOf(
  label: string,
  requests: Request[],
  chosen: SiteReport[],
  all: SiteReport[],
): Clearing {
  const embedders = new Set(chosen.filter((site) => !site.embedded_in).map((site) => site.site));
  const sites = [
    ...new Set([...chosen, ...all.filter((site) => site.embedded_in && embedders.has(site.embedded_in))]),
  ];
  const isPersistent = (site: SiteReport) =>
    site.persistent || site.buckets.some((bucket) => bucket.persistent);
  const embedded =
    sites.length > chosen.length ? " What other sites stored while embedded there goes too." : "";
  return {
    label,
    requests,
    bytes: sum(sites, (site) => site.usage),
    also:
      embedders.size || !chosen.length
        ? `, with cookies and cached files. You may be signed out.${embedded}`
        : ".",
    persistent: sites
      .filter(isPersistent)
      .map((site) => `${keyName(site)} (${formatSize(persistentUsage(site))})`),
  };
}

export function clearingOfBucket(
  { origin, embedded_in }: StorageKey,
  { name, usage, persistent }: BucketReport,
): Clearing {
  const label = `bucket “${name}” of ${shortName(origin)}`;
  const requests: Request[] = [{ type: "clearBucket", key: { origin, embedded_in }, name }];
  return {
    label,
    requests,
    bytes: usage,
    also: ". The site’s other data stays.",
    persistent: persistent ? [label] : [],
  };
}

/** The confirmation, and a function that opens it. */
export function useClearing() {
  const [clearing, setClearing] = useState<Clearing | null>(null);
  const unnamed = (clearing?.persistent.length ?? 0) - MOST_NAMED;
  const dialog = clearing && (
    <Confirm
      title={`Clear ${clearing.label}?`}
      action="Clear"
      onConfirm={() => act({ type: "clearSoon", label: clearing.label, requests: clearing.requests })}
      onClose={() => setClearing(null)}
    >
      <p>
        This deletes {formatSize(clearing.bytes)} of stored data{clearing.also}
      </p>
      {clearing.persistent.length > 0 && (
        <div class="caution">
          <p>It includes persistent data, which may be the only copy:</p>
          <ul class={unnamed > 0 ? "long" : undefined} tabIndex={unnamed > 0 ? 0 : undefined}>
            {clearing.persistent.map((name) => (
              <li key={name}>{name}</li>
            ))}
          </ul>
        </div>
      )}
    </Confirm>
  );
  return [dialog, setClearing] as const;
}
