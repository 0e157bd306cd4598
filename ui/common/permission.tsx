import type { Grant, SiteDetail } from "../wire/storage";
import { tell } from "./backend";
import { explainGrant, explainPermission } from "./wording";

interface Stored {
  persistent: boolean;
  buckets?: Stored[];
}

export function modeOf({ persistent, buckets = [] }: Stored): { mode: string; persistent: boolean } {
  if (persistent) return { mode: "Persistent", persistent };
  if (buckets.some((bucket) => bucket.persistent)) return { mode: "Persistent buckets", persistent: true };
  return { mode: "Best-effort", persistent };
}

export function ModeBadge({ of }: { of: Stored }) {
  const { mode, persistent } = modeOf(of);
  return <div class={persistent ? "badge good" : "badge"}>{mode}</div>;
}

/** The label of the button that takes the user's answer back, if there is one to take back. */
export function revokeLabel({ report: { permission }, reason }: SiteDetail): string | null {
  if (permission === "prompt" || reason === "rule" || reason === "embedded" || reason === "private")
    return null;
  return permission === "granted" ? "Revoke" : "Unblock";
}

/** The label of the button that takes the answer back, and that button's accessible name. */
export function grantRevokeLabel({ feature, state }: Grant): [string, string] {
  const label = state === "granted" ? "Revoke" : "Unblock";
  return [label, `${label} ${feature}`];
}

export function Grants({ grants }: { grants: Grant[] }) {
  return grants.map((grant) => {
    const [{ origin, feature }, [label, name]] = [grant, grantRevokeLabel(grant)];
    return (
      <div key={feature} class="row">
        <p class="grow">{explainGrant(grant)}</p>
        <button
          class="button"
          aria-label={name}
          onClick={() => tell({ type: "revokeGrant", origin, feature })}
        >
          {label}
        </button>
      </div>
    );
  });
}

/** Why a site may or may not keep its data, and a way to take an answer back. */
export function Permission({ detail }: { detail: SiteDetail }) {
  const { origin, permission } = detail.report;
  const revoke = revokeLabel(detail);
  return (
    <div class="row">
      <p class="grow">{explainPermission(permission, detail.reason)}</p>
      {revoke && (
        <button class="button" onClick={() => tell({ type: "revoke", origin })}>
          {revoke}
        </button>
      )}
    </div>
  );
}
