import { useState } from "preact/hooks";
import { ask, tell } from "../common/backend";
import { Confirm } from "../common/confirm";
import { formatSize, hostName } from "../common/format";
import type { Rule, RuleChange } from "../wire/storage";
import { PersistentData } from "./clearing";
import { Card, Choice, Entry, Setting, Toggle, parseSize, useOutcome } from "./controls";
import { useLive } from "../common/live";

export const NO_RULE: Rule = { access: null, limit: null, keep: false };

const ACCESS = [
  [null, "Default"],
  ["allow", "Allow"],
  ["clear-on-exit", "Clear on exit"],
  ["block", "Block"],
] as const;

export function describeRule({ access, limit, keep, consented }: Rule): string {
  const size = limit && (limit === "unlimited" ? "Unlimited" : `At most ${formatSize(limit.bytes)}`);
  return [
    access && ACCESS.find(([value]) => value === access)?.[1],
    size,
    keep && "Keep",
    consented && "Stores without asking",
  ]
    .filter(Boolean)
    .join(" · ");
}

function ConfirmClearOnExit({
  origin,
  ...handlers
}: {
  origin: string;
  onConfirm: () => void;
  onClose: () => void;
}) {
  const loss = useLive({ type: "lossOnExit", origin });
  return (
    loss && (
      <Confirm title={`Clear ${hostName(origin)} whenever you quit?`} action="Clear on exit" {...handlers}>
        <p>
          Its data and cookies go, on every port, and those of the names under it that have no rule of their
          own.
        </p>
        <PersistentData loss={loss} />
      </Confirm>
    )
  );
}

export function SiteRules({ origin, rule }: { origin: string; rule: Rule }) {
  const host = hostName(origin);
  const [outcome, run] = useOutcome();
  const [confirming, setConfirming] = useState(false);
  const change = (change: RuleChange) => tell({ type: "changeRule", origin, change });
  const setLimit = (text: string) =>
    run(async () => ask({ type: "changeRule", origin, change: { limit: { bytes: await parseSize(text) } } }));
  const limits = [
    [null, "By policy"],
    ...(rule.limit && rule.limit !== "unlimited"
      ? [[rule.limit, formatSize(rule.limit.bytes)] as const]
      : []),
    ["unlimited", "Unlimited"],
  ] as const;
  return (
    <>
      <Card title={`Rules for ${host}`}>
        <Setting
          label="Storage"
          about={
            rule.access === "clear-on-exit"
              ? "All its data and cookies go when you quit, persistent data too."
              : "Blocking keeps what it has stored, out of its reach."
          }
        >
          <Choice
            label="Storage"
            options={ACCESS}
            value={rule.access}
            onChange={(access) => (access === "clear-on-exit" ? setConfirming(true) : change({ access }))}
          />
        </Setting>
        <Setting label="Quota">
          <Choice<Rule["limit"]>
            label="Quota"
            options={limits}
            value={rule.limit}
            onChange={(limit) => change({ limit })}
          />
          <Entry label="Quota for this site" placeholder="500 MB" action="Set limit" onSubmit={setLimit} />
        </Setting>
        {outcome}
        <Toggle
          label="Keep its data"
          about="Persistent, without the site having to ask."
          on={rule.keep}
          onChange={(keep) => change({ keep })}
        />
      </Card>
      {confirming && (
        <ConfirmClearOnExit
          origin={origin}
          onConfirm={() => change({ access: "clear-on-exit" })}
          onClose={() => setConfirming(false)}
        />
      )}
    </>
  );
}
