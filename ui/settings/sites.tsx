import { useMemo, useState } from "preact/hooks";
import { showError } from "../common/backend";
import { Bar } from "../common/bar";
import { asSentence, count, formatSize, formatTime, keyName, sum } from "../common/format";
import { useLive } from "../common/live";
import { ModeBadge } from "../common/permission";
import type { ListedSite, SiteList } from "../wire/contents";
import type { Overview, SiteReport } from "../wire/storage";
import { changeSettings } from "./change-settings";
import { clearingOf, useClearing } from "./clearing";
import { Choice } from "./controls";
import { LongList } from "./long-list";
import { openSite } from "./route";
import { type Order, type Row, idOf, rowsOf } from "./site-rows";
import { useTransfer } from "./transfer";

const ORDERS = [
  ["size", "Size"],
  ["name", "Name"],
  ["recent", "Last used"],
] as const;

function persistentUsage(site: SiteReport): number {
  const named = (persistent: boolean) =>
    sum(site.buckets, (bucket) => (bucket.persistent === persistent ? bucket.usage : 0));
  return site.persistent ? site.usage - named(false) : named(true);
}

function Summary({ overview, list }: { overview: Overview; list: SiteList }) {
  const storing = list.sites.filter((site) => !site.only_cookies);
  const [used, persistent] = [sum(storing, (site) => site.usage), sum(storing, persistentUsage)];
  const parts = [
    { label: "Persistent", bytes: persistent, colour: "#3d9a78" },
    { label: "Best-effort", bytes: used - persistent, colour: "#e0a030" },
    { label: "HTTP cache", bytes: list.httpCache, colour: "#8b928e" },
  ];
  const [inBudget, { budget, diskFree, diskSize }] = [Math.max(0, overview.budget - used), overview];
  return (
    <section class="card" aria-label="Overview">
      <div class="figures">
        <p>
          <strong>{formatSize(used)}</strong> used by {count(storing.length, "origin")}
        </p>
        <p>
          <strong>{list.cookies.toLocaleString("en")}</strong> {list.cookies === 1 ? "cookie" : "cookies"}
        </p>
        <p>
          <strong>{formatSize(Math.min(inBudget, diskFree))}</strong> left{" "}
          {inBudget <= diskFree
            ? `of the ${formatSize(budget)} budget for all sites`
            : `on the ${formatSize(diskSize)} disk`}
        </p>
      </div>
      <Bar parts={parts} />
    </section>
  );
}

/** Describes a site's cookies and HTTP cache, which are outside its quota. */
function cookiesAndCacheOf({ cookies, http_cache }: ListedSite): string {
  return [cookies && count(cookies, "cookie"), http_cache && `${formatSize(http_cache)} in the HTTP cache`]
    .filter(Boolean)
    .join(" · ");
}

interface RowProps {
  row: Row;
  selected: boolean;
  onSelect: (on: boolean) => void;
  onClear: () => void;
}

function SiteRow({ row: { kind, name, sites, usage, lastUsed }, selected, onSelect, onClear }: RowProps) {
  const [site] = sites;
  const fullName = kind === "group" ? `all of ${name}` : keyName(site);
  return (
    <div class={`site-row ${kind}`} role="listitem">
      <input
        type="checkbox"
        aria-label={`Select ${fullName}`}
        checked={selected}
        onChange={(event) => onSelect(event.currentTarget.checked)}
      />
      {kind === "group" ? (
        <p class="name">{name}</p>
      ) : (
        <button class="name" aria-label={fullName} title={fullName} onClick={() => openSite(site)}>
          {name}
          <small class="muted">{cookiesAndCacheOf(site)}</small>
        </button>
      )}
      <div class="tags">
        {kind !== "group" && site.embedded_in && <div class="badge">Embedded</div>}
        {kind !== "group" && !site.embedded_in && site.permission === "denied" && (
          <div class="badge warn">May not persist</div>
        )}
        {kind !== "group" &&
          !site.embedded_in &&
          (site.only_cookies ? <div class="badge">Only cookies</div> : <ModeBadge of={site} />)}
      </div>
      <p class="muted">{lastUsed > 0 && formatTime(lastUsed)}</p>
      <p class="amount">{sites.every((it) => it.only_cookies) || formatSize(usage)}</p>
      <button class="button small" aria-label={`Clear ${fullName}`} onClick={onClear}>
        Clear…
      </button>
    </div>
  );
}

export function SitesPage() {
  const [overview, list] = [useLive({ type: "overview" }), useLive({ type: "siteList" })];
  const sites = list?.sites;
  const [search, setSearch] = useState("");
  const [order, setOrder] = useState<Order>("size");
  const [selection, setSelection] = useState(new Set<string>());
  const [confirmation, confirm] = useClearing(() => setSelection(new Set()));
  const transfer = useTransfer();
  const rows = useMemo(() => rowsOf(sites ?? [], search, order), [sites, search, order]);
  if (!overview || !list || !sites) return null;

  // Sites that the search hides are not cleared.
  const listed = new Set(rows.flatMap((row) => (row.kind === "group" ? [] : row.sites)));
  const chosen = [...listed].filter((site) => selection.has(idOf(site)));
  const select = (row: Row, on: boolean) => {
    const next = new Set(selection);
    for (const site of row.sites) next[on ? "add" : "delete"](idOf(site));
    setSelection(next);
  };
  const clearRow = ({ kind, name, sites: [site] }: Row) =>
    kind === "group"
      ? confirm(`all of ${name}`, { scope: { site: site.site } })
      : confirm(keyName(site), clearingOf(site));

  return (
    <>
      <div class="row">
        <h1 class="grow">Storage</h1>
        <button class="button" onClick={transfer.importSite}>
          Import a site…
        </button>
        <button class="button" onClick={() => confirm("every site", { scope: "all" })}>
          Clear all…
        </button>
      </div>
      {transfer.view}
      {overview.objection && <p class="caution">{asSentence(overview.objection)}.</p>}
      {overview.settings.evictionPaused && (
        <div class="caution row">
          <p class="grow">
            The ledger was rebuilt, so Larder no longer knows which sites were persistent, and evicts nothing.
            Turn on “Keep its data” for those that matter, then resume.
          </p>
          <button
            class="button"
            onClick={() => void changeSettings({ evictionPaused: false }).catch(showError)}
          >
            Resume eviction
          </button>
        </div>
      )}
      <Summary overview={overview} list={list} />
      {sites.length > 0 && (
        <div class="row">
          <input
            class="field grow"
            type="search"
            aria-label="Search sites"
            placeholder="Search sites"
            value={search}
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
          {chosen.length > 0 && (
            <button
              class="button"
              onClick={() => confirm(count(chosen.length, "origin"), ...chosen.map(clearingOf))}
            >
              Clear {chosen.length} selected…
            </button>
          )}
          <Choice label="Sort by" options={ORDERS} value={order} onChange={setOrder} />
        </div>
      )}
      {rows.length === 0 ? (
        <p class="card empty">{sites.length ? "No site matches." : "No site has stored anything."}</p>
      ) : (
        <div class="card flush">
          <LongList
            label="Sites"
            rows={rows}
            render={(row) => (
              <SiteRow
                key={row.id}
                row={row}
                selected={row.sites.every((site) => selection.has(idOf(site)))}
                onSelect={(on) => select(row, on)}
                onClear={() => clearRow(row)}
              />
            )}
          />
        </div>
      )}
      {confirmation}
    </>
  );
}
