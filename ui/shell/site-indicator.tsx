import { useLayoutEffect } from "preact/hooks";
import { act, report } from "../common/backend";
import { partsByApi } from "../common/bar";
import { formatSize, shortName } from "../common/format";
import { Icon } from "../common/icon";
import { useLive } from "../common/live";
import { grantRevokeLabel, modeOf, revokeLabel } from "../common/permission";
import { explainGrant, explainPermission } from "../common/wording";
import type { SiteSummary } from "../wire/shell";
import type { SiteDetail } from "../wire/storage";

function summarize(detail: SiteDetail): SiteSummary {
  const { report: site, reason } = detail;
  return {
    origin: site.origin,
    name: shortName(site.origin),
    ...modeOf(site),
    usage: `Uses ${formatSize(site.usage)} of ${formatSize(site.quota)}.`,
    parts: partsByApi(site).map(({ label, bytes, colour }) => ({
      caption: `${label} ${formatSize(bytes)}`,
      bytes,
      colour,
    })),
    permission: explainPermission(site.permission, reason),
    revoke: revokeLabel(detail),
    grants: detail.grants.map((grant) => ({
      origin: grant.origin,
      feature: grant.feature,
      text: explainGrant(grant),
      revoke: grantRevokeLabel(grant),
    })),
  };
}

/** What the tab's site stores, at the start of the address bar. Rust draws its popover. */
export function SiteIndicator({ origin }: { origin: string }) {
  const detail = useLive({ type: "site", key: { origin, embedded_in: null } });
  useLayoutEffect(() => detail && report({ type: "site", summary: summarize(detail) }), [detail]);
  useLayoutEffect(() => () => report({ type: "site", summary: null }), []);
  if (!detail) return <div class="indicator" />;

  const { usage, persistent } = detail.report;
  const label = detail.rule.access === "block" ? "Blocked" : usage ? formatSize(usage) : "";
  return (
    <button
      class={persistent ? "indicator good" : "indicator"}
      aria-label={`Site storage: ${label || "nothing stored"}`}
      title="Site storage"
      onClick={() => act({ type: "openSiteSummary" })}
    >
      <Icon name="jar" />
      {label}
    </button>
  );
}
