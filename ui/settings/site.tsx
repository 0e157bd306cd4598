// One storage key: what it stores, why it may or may not keep it, its rules, and the lab.

import { Bar, partsByApi } from "../common/bar";
import { formatSize, formatTime, keyName, shortName } from "../common/format";
import { IconButton } from "../common/icon";
import { useLive } from "../common/live";
import { Grants, ModeBadge, Permission } from "../common/permission";
import { Contents } from "../contents/contents";
import type { BucketReport, SiteDetail, SiteReport, StorageKey } from "../wire/storage";
import { clearingOf, useClearing } from "./clearing";
import { Card } from "./controls";
import { LabControls } from "./lab";
import { openRoute, openSite } from "./route";
import { SiteRules } from "./site-rules";
import { useTransfer } from "./transfer";

function Usage({ detail: { report, inUse }, queue }: { detail: SiteDetail; queue: [number, number] | null }) {
  const share = report.quota ? (100 * report.usage) / report.quota : 100;
  const waiting = queue
    ? `Number ${queue[0]} of ${queue[1]} in the eviction queue.`
    : "Not in the eviction queue.";
  return (
    <section class="card" aria-label="Usage">
      <div class="figures">
        <p>
          <strong>{formatSize(report.usage)}</strong> of {formatSize(report.quota)} (
          {share < 1 && share > 0 ? "under 1" : Math.round(share)}%)
        </p>
        <p>
          <strong>{inUse ? "Open now" : report.last_used ? formatTime(report.last_used) : "Never"}</strong>{" "}
          last use
        </p>
      </div>
      <Bar parts={partsByApi(report)} />
      <p class="muted">
        {waiting} {queue && inUse && "It is passed over while it is open."}
      </p>
    </section>
  );
}

function Buckets({ buckets, onClear }: { buckets: BucketReport[]; onClear: (bucket: BucketReport) => void }) {
  return (
    <Card title="Buckets">
      <table>
        <thead>
          <tr>
            <th>Name</th>
            <th>Usage</th>
            <th>Mode</th>
            <th>Expires</th>
            <th />
          </tr>
        </thead>
        <tbody>
          {buckets.map((bucket) => (
            <tr key={bucket.name}>
              <td>{bucket.name}</td>
              <td>
                {formatSize(bucket.usage)}
                {bucket.quota !== null && ` of ${formatSize(bucket.quota)}`}
              </td>
              <td>
                <ModeBadge of={bucket} />
              </td>
              <td>{bucket.expires === null ? "Never" : formatTime(bucket.expires)}</td>
              <td>
                <button
                  class="button small"
                  aria-label={`Clear bucket ${bucket.name}`}
                  onClick={() => onClear(bucket)}
                >
                  Clear…
                </button>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}

function Partitions({
  title,
  sites,
  nameOf,
}: {
  title: string;
  sites: SiteReport[];
  nameOf: (site: SiteReport) => string;
}) {
  if (sites.length === 0) return null;
  return (
    <Card title={title}>
      <table>
        <tbody>
          {sites.map((site) => (
            <tr key={keyName(site)}>
              <td>
                <button class="link" onClick={() => openSite(site)}>
                  {shortName(nameOf(site))}
                </button>
              </td>
              <td>{formatSize(site.usage)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}

export function SitePage({ storageKey }: { storageKey: StorageKey }) {
  const detail = useLive({ type: "site", key: storageKey });
  const sites = useLive({ type: "sites" });
  const queue = useLive({ type: "queue", key: storageKey });
  const [confirmation, confirm] = useClearing();
  const transfer = useTransfer();
  // Wait for every answer: if the page were drawn in stages, its controls would move under the pointer.
  if (!detail || !sites || queue === undefined) return null;

  const { report } = detail;
  const { origin, embedded_in } = report;
  const clearBucket = ({ name }: BucketReport) =>
    confirm(`bucket “${name}” of ${shortName(origin)}`, { bucket: { key: { origin, embedded_in }, name } });
  const partitions = sites.filter((site) => site.embedded_in && !embedded_in);
  return (
    <>
      <div class="row">
        <IconButton icon="back" label="All sites" onClick={() => openRoute({ page: "sites" })} />
        <h1>{keyName(report)}</h1>
        <ModeBadge of={report} />
        <div class="grow" />
        {!embedded_in && (
          <button class="button" onClick={() => transfer.exportSite(origin)}>
            Export…
          </button>
        )}
        <button class="button" onClick={() => confirm(keyName(report), clearingOf(report))}>
          Clear…
        </button>
      </div>
      {transfer.view}
      <Usage detail={detail} queue={queue} />
      <Card title="Persistence">
        <Permission detail={detail} />
      </Card>
      {detail.grants.length > 0 && (
        <Card title="Other permissions">
          <Grants grants={detail.grants} />
        </Card>
      )}
      <Card title="Contents">
        <Contents storageKey={storageKey} />
      </Card>
      {report.buckets.length > 0 && <Buckets buckets={report.buckets} onClear={clearBucket} />}
      <Partitions
        title="Where it was embedded"
        sites={partitions.filter((it) => it.origin === origin)}
        nameOf={(it) => it.site}
      />
      <Partitions
        title="Embedded in this site"
        sites={partitions.filter((it) => it.site === report.site)}
        nameOf={(it) => it.origin}
      />
      <SiteRules origin={origin} rule={detail.rule} />
      {!embedded_in && (
        <Card title="Lab">
          <LabControls origin={origin} simulation={detail.simulation} />
        </Card>
      )}
      {confirmation}
    </>
  );
}
