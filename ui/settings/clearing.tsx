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

export function persistentAmong(sites: SiteReport[]): string[] {
  return sites
    .filter((site) => site.persistent || site.buckets.some((bucket) => bucket.persistent))
    .map((site) => `${keyName(site)} (${formatSize(persistentUsage(site))})`);
}

export function PersistentData({ names }: { names: string[] }) {
  if (!names.length) return null;
  const isLong = names.length > MOST_NAMED;
  return (
    <div class="caution">
      <p>It includes persistent data, which may be the only copy:</p>
      <ul class={isLong ? "long" : undefined} tabIndex={isLong ? 0 : undefined}>
        {names.map((name) => (
          <li key={name}>{name}</li>
        ))}
      </ul>
    </div>
  );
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
  const takesCookies = requests.some(
    (it) => it.type === "clear" && (it.scope === "all" || !("key" in it.scope)),
  );
  const embedded =
    sites.length > chosen.length ? " What other sites stored while embedded there goes too." : "";
  return {
    label,
    requests,
    bytes: sum(sites, (site) => site.usage),
    also: takesCookies ? `, with cookies and cached files. You may be signed out.${embedded}` : ".",
    persistent: persistentAmong(sites),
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
export function useClearing(onConfirm?: () => void) {
  const [clearing, setClearing] = useState<Clearing | null>(null);
  const dialog = clearing && (
    <Confirm
      title={`Clear ${clearing.label}?`}
      action="Clear"
      onConfirm={() => {
        act({ type: "clearSoon", label: clearing.label, requests: clearing.requests });
        onConfirm?.();
      }}
      onClose={() => setClearing(null)}
    >
      <p>
        This deletes {formatSize(clearing.bytes)} of stored data{clearing.also}
      </p>
      <PersistentData names={clearing.persistent} />
    </Confirm>
  );
  return [dialog, setClearing] as const;
}
