import "./settings.css";

import { useState } from "preact/hooks";
import { tell } from "../common/backend";
import { Confirm } from "../common/confirm";
import { count, formatSize, formatTime, shortName } from "../common/format";
import { useLive } from "../common/live";
import type { Scope, SiteReport } from "../wire/storage";

interface Clearing {
  title: string;
  scope: Scope;
  sites: SiteReport[];
}

const total = (sites: SiteReport[]) => formatSize(sites.reduce((sum, site) => sum + site.usage, 0));

function Row({ site, onClear }: { site: SiteReport; onClear: (clearing: Clearing) => void }) {
  const { origin, embedded_in } = site;
  const name = shortName(origin);
  const clear = () =>
    onClear({ title: `Clear ${name}?`, scope: embedded_in ? { key: { origin, embedded_in } } : { origin }, sites: [site] });
  return (
    <tr>
      <th scope="row">
        <bdi>{name}</bdi>
        {embedded_in && <div class="muted">embedded in {shortName(embedded_in)}</div>}
      </th>
      <td>
        <span class={site.persistent ? "badge good" : "badge"}>
          {site.persistent ? "Persistent" : "Best-effort"}
        </span>
      </td>
      <td>{formatSize(site.usage)}</td>
      <td class="muted">{formatTime(site.last_used)}</td>
      <td class="buttons">
        {!embedded_in && site.permission !== "prompt" && (
          <button class="button" onClick={() => tell({ type: "revoke", origin })}>
            {site.permission === "granted" ? "Revoke" : "Unblock"}
          </button>
        )}
        <button class="button" aria-label={`Clear ${name}`} onClick={clear}>
          Clear…
        </button>
      </td>
    </tr>
  );
}

export function Settings() {
  const sites = useLive({ type: "sites" });
  const [clearing, setClearing] = useState<Clearing | null>(null);
  if (!sites) return null;
  const persistent = clearing?.sites.filter((site) => site.persistent) ?? [];
  return (
    <div class="settings">
      <h1>Storage</h1>
      <p class="muted">
        {sites.length ? `${count(sites.length, "site")}, ${total(sites)}` : "No site has stored anything."}
      </p>
      <button class="button" onClick={() => setClearing({ title: "Clear every site?", scope: "all", sites })}>
        Clear all…
      </button>
      <table class="card">
        {sites.map((site) => (
          <Row key={`${site.origin} ${site.embedded_in ?? ""}`} site={site} onClear={setClearing} />
        ))}
      </table>
      {clearing && (
        <Confirm
          title={clearing.title}
          action="Clear"
          onConfirm={() => tell({ type: "clear", scope: clearing.scope })}
          onClose={() => setClearing(null)}
        >
          <p>This deletes {total(clearing.sites)} of stored data.</p>
          {persistent.length > 0 && (
            <p>
              It includes the persistent data of {persistent.map((site) => shortName(site.origin)).join(", ")}
              .
            </p>
          )}
        </Confirm>
      )}
    </div>
  );
}
