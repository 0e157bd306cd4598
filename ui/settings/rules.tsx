import { ask, chooseFile, showError, tell } from "../common/backend";
import { count, formatSize } from "../common/format";
import { useLive } from "../common/live";
import type { Overview, PolicyName, Settings } from "../wire/storage";
import { changeSettings } from "./change-settings";
import { Card, Choice, Entry, Setting, Toggle, useOutcome } from "./controls";
import { LongList } from "./long-list";
import { NO_RULE, describeRule } from "./site-rules";

const POLICIES = [
  ["firefox", "Firefox"],
  ["chrome", "Chrome"],
  ["safari", "Safari"],
] as const;

const ABOUT_POLICY: Record<PolicyName, string> = {
  firefox: "A site gets 10% of the disk, up to 10 GiB, or half of it if you let it persist.",
  chrome: "An origin gets 60% of the disk. A site that you bookmark or use often can persist without asking.",
  safari:
    "An origin gets 20% of the disk. Best-effort data goes after seven days of browsing without you using the site.",
};

function General({ overview: { settings, policyOverride, quotaOverride } }: { overview: Overview }) {
  const [outcome, run] = useOutcome();
  const change = (part: Partial<Settings>) => void changeSettings(part).catch(showError);
  const setIdleDays = (text: string) =>
    run(() => {
      if (!/^\s*[1-9]\d{0,3}\s*$/.test(text))
        return Promise.reject(new Error(`“${text}” is not a number of days from 1 to 9999.`));
      return changeSettings({ idleDays: Number(text) });
    });
  return (
    <Card title="All sites">
      <Setting label="Policy" about={ABOUT_POLICY[settings.policy]}>
        <Choice
          label="Policy"
          options={POLICIES}
          value={settings.policy}
          onChange={(policy) => change({ policy })}
        />
      </Setting>
      {policyOverride && (
        <p class="caution">
          This run was started with --policy {policyOverride}, which holds until you quit.
        </p>
      )}
      {quotaOverride !== null && (
        <p class="caution">
          This run was started with a --quota of {formatSize(quotaOverride)} for every origin.
        </p>
      )}
      <Toggle
        label="Block third-party storage"
        about="Sites embedded in other sites get no storage."
        on={settings.blockThirdParty}
        onChange={(on) => change({ blockThirdParty: on })}
      />
      <Toggle
        label="Ask before storing"
        about="A site’s first write waits for your answer."
        on={settings.askBeforeStoring}
        onChange={(on) => change({ askBeforeStoring: on })}
      />
      <Toggle
        label="Offer more room"
        about="Ask you when a site reaches its quota."
        on={settings.offerMoreRoom}
        onChange={(on) => change({ offerMoreRoom: on })}
      />
      <Setting
        label="Delete idle sites"
        about={
          settings.idleDays
            ? `Best-effort data goes after ${count(settings.idleDays, "day")} without a visit.`
            : "Off. Once set, best-effort data that is already that old goes at once."
        }
      >
        {settings.idleDays && (
          <button class="button" onClick={() => change({ idleDays: null })}>
            Turn off
          </button>
        )}
        <Entry label="Idle days" placeholder="Days" action="Set days" onSubmit={setIdleDays} />
      </Setting>
      {outcome}
    </Card>
  );
}

function PerHost() {
  const rules = useLive({ type: "rules" }) ?? [];
  const [outcome, run] = useOutcome();
  const block = (host: string) => run(() => ask({ type: "block", host }));
  const importList = () =>
    run(async () => {
      const path = await chooseFile("Import a block list");
      return path && `Blocked ${count(await ask({ type: "importBlockList", path }), "host")}.`;
    });
  const exportList = () =>
    run(async () => {
      const path = await chooseFile("Export the block list", "blocked-hosts.txt");
      return path && `Exported ${count(await ask({ type: "exportBlockList", path }), "host")} to ${path}.`;
    });
  return (
    <Card title="Single sites">
      <p class="muted">
        A rule holds for a host and the names under it. A site’s own page has all its rules.
      </p>
      <div class="row">
        <Entry label="Host to block" placeholder="example.com" action="Block" onSubmit={block} />
        <div class="grow" />
        <button class="button" onClick={importList}>
          Import block list…
        </button>
        <button class="button" onClick={exportList}>
          Export block list…
        </button>
      </div>
      {outcome}
      {rules.length > 0 && (
        <LongList
          label="Rules"
          rows={rules}
          render={([host, rule]) => (
            <div key={host} class="rule-row" role="listitem">
              <p class="name grow">{host}</p>
              <p class="muted">{describeRule(rule)}</p>
              <button
                class="button small"
                aria-label={`Remove the rule for ${host}`}
                onClick={() => tell({ type: "setRule", host, rule: NO_RULE })}
              >
                Remove
              </button>
            </div>
          )}
        />
      )}
    </Card>
  );
}

export function RulesPage() {
  const overview = useLive({ type: "overview" });
  if (!overview) return null;
  return (
    <>
      <h1>Rules</h1>
      <General overview={overview} />
      <PerHost />
    </>
  );
}
