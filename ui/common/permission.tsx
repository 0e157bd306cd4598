import type { SiteDetail } from "../wire/storage";
import { tell } from "./backend";
import { explainPermission } from "./wording";

interface Stored {
  persistent: boolean;
  buckets?: Stored[];
}

export function ModeBadge({ of: { persistent, buckets = [] } }: { of: Stored }) {
  if (persistent) return <div class="badge good">Persistent</div>;
  if (buckets.some((bucket) => bucket.persistent)) return <div class="badge good">Persistent buckets</div>;
  return <div class="badge">Best-effort</div>;
}

/** Why a site may or may not keep its data, and a way to take an answer back. */
export function Permission({ detail: { report, reason } }: { detail: SiteDetail }) {
  const canRevoke =
    report.permission !== "prompt" && reason !== "rule" && reason !== "embedded" && reason !== "private";
  return (
    <div class="row">
      <p class="grow">{explainPermission(report.permission, reason)}</p>
      {canRevoke && (
        <button class="button" onClick={() => tell({ type: "revoke", origin: report.origin })}>
          {report.permission === "granted" ? "Revoke" : "Unblock"}
        </button>
      )}
    </div>
  );
}
