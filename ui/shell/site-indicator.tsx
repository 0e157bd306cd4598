import { useState } from "preact/hooks";
import { Bar, partsByApi } from "../common/bar";
import { formatSize, shortName } from "../common/format";
import { Icon } from "../common/icon";
import { useLive } from "../common/live";
import { ModeBadge, Permission } from "../common/permission";
import { openSite } from "../settings/route";
import { Popover } from "./popover";

/** What the tab's site stores, at the start of the address bar. */
export function SiteIndicator({ origin }: { origin: string }) {
  const key = { origin, embedded_in: null };
  const detail = useLive({ type: "site", key });
  const [open, setOpen] = useState(false);
  if (!detail) return <div class="indicator" />;

  const { report, rule } = detail;
  const summary = rule.access === "block" ? "Blocked" : report.usage ? formatSize(report.usage) : "";
  return (
    <>
      <button
        class={report.persistent ? "indicator good" : "indicator"}
        aria-label={`Site storage: ${summary || "nothing stored"}`}
        title="Site storage"
        aria-expanded={open}
        onClick={() => setOpen(!open)}
      >
        <Icon name="jar" />
        {summary}
      </button>
      {open && (
        <Popover label="Site storage" class="site-panel" onClose={() => setOpen(false)}>
          <div class="row">
            <h2 class="grow">{shortName(origin)}</h2>
            <ModeBadge of={report} />
          </div>
          <p>
            Uses {formatSize(report.usage)} of {formatSize(report.quota)}.
          </p>
          {report.usage > 0 && <Bar parts={partsByApi(report)} />}
          <Permission detail={detail} />
          <div class="buttons">
            <button class="button" onClick={() => openSite(key)}>
              Manage this site…
            </button>
          </div>
        </Popover>
      )}
    </>
  );
}
