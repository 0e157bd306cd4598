// The lab, for web developers: simulates for one origin what would otherwise take a full disk or a week.

import { useState } from "preact/hooks";
import { ask } from "../common/backend";
import { Confirm } from "../common/confirm";
import { count, formatDays, formatSize, keyName, shortName } from "../common/format";
import { bucketName } from "../common/wording";
import type { Simulation, Victim } from "../wire/storage";
import { Entry, Setting, parseSize, useOutcome } from "./controls";

const MOST_NAMED = 8;

function list(victims: Victim[]): string {
  const named = victims
    .slice(0, MOST_NAMED)
    .map((it) => `${bucketName(it.bucket)} of ${keyName(it.key)} (${formatSize(it.bytes)})`);
  return named.join(", ") + (victims.length > MOST_NAMED ? ` and ${victims.length - MOST_NAMED} more` : "");
}

export function LabControls({ origin, simulation }: { origin: string; simulation: Simulation }) {
  const [outcome, run] = useOutcome();
  const [evicting, setEvicting] = useState(false);
  const { quota, daysAhead } = simulation;
  const simulate = (part: Partial<Simulation>) =>
    ask({ type: "simulate", origin, simulation: { ...simulation, ...part } });
  const reportTaken = (victims: Victim[]) =>
    victims.length ? `Evicted ${list(victims)}.` : "Nothing was evicted.";

  const setQuota = (text: string) =>
    run(async () => simulate({ quota: await parseSize(text) }).then(() => null));
  const fill = () =>
    run(async () => {
      const { report } = await ask({ type: "site", key: { origin, embedded_in: null } });
      return simulate({ quota: report.usage }).then(() => null);
    });
  const advance = (days: number) => run(() => simulate({ daysAhead: daysAhead + days }).then(reportTaken));
  const preview = (text: string) =>
    run(async () => {
      const { victims, shortfall } = await ask({ type: "evict", bytes: await parseSize(text), dryRun: true });
      if (shortfall > 0)
        return "Nothing would go: there is not that much that is neither persistent nor open in a tab.";
      return victims.length ? `It would take ${list(victims)}.` : "Nothing would go.";
    });

  return (
    <>
      <Setting
        label="Simulate a quota"
        about={
          quota === null ? "For this origin, until you quit." : `Simulating a quota of ${formatSize(quota)}.`
        }
      >
        <Entry label="Simulated quota" placeholder="5 MiB" action="Simulate" onSubmit={setQuota} />
      </Setting>
      <Setting
        label="Fill the quota"
        about="Makes the quota what the site uses now, so its next write fails."
      >
        <button class="button" onClick={fill}>
          Fill now
        </button>
      </Setting>
      <Setting
        label="Move the storage clock"
        about={
          daysAhead
            ? `It is ${formatDays(daysAhead)} ahead for this origin.`
            : "What expires or goes idle meanwhile is really deleted, for this origin only."
        }
      >
        <div class="entry">
          {[1, 8, 30].map((days) => (
            <button key={days} class="button" onClick={() => advance(days)}>
              + {count(days, "day")}
            </button>
          ))}
        </div>
      </Setting>
      <Setting label="Preview pressure" about="See what would go, from all sites, to free this much.">
        <Entry label="Space to free" placeholder="100 MB" action="Preview" onSubmit={preview} />
      </Setting>
      <Setting
        label="Evict now"
        about="Takes its best-effort buckets as pressure would, even while it is open."
      >
        <button class="button" onClick={() => setEvicting(true)}>
          Evict now…
        </button>
      </Setting>
      {(quota !== null || daysAhead > 0) && (
        <div class="buttons">
          <button
            class="button"
            onClick={() => run(() => simulate({ quota: null, daysAhead: 0 }).then(() => null))}
          >
            End the simulation
          </button>
        </div>
      )}
      {outcome}
      {evicting && (
        <Confirm
          title={`Evict ${shortName(origin)}?`}
          action="Evict"
          onConfirm={() => run(() => ask({ type: "evictNow", origin }).then(reportTaken))}
          onClose={() => setEvicting(false)}
        >
          <p>Its best-effort data is deleted at once. Persistent buckets and cookies stay.</p>
        </Confirm>
      )}
    </>
  );
}
