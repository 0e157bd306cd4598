// Storage's vocabulary in plain words.

import type { Cause, Constraint, Feature, Grant, Happening, PermissionState, Reason } from "../wire/storage";
import { formatSize } from "./format";

const REASONS: Record<Exclude<Reason, "answered" | "command-line" | "rule">, string> = {
  dismissed: "You chose “Not now”, so it may ask again.",
  settings: "You took your answer back, so it may ask again.",
  bookmarked: "The policy grants it to a site that you have bookmarked.",
  "may-notify": "The policy grants it to a site that may show notifications.",
  "used-often": "The policy grants it to a site that you use often.",
  "used-seldom":
    "The policy does not ask. It grants persistence to a site that is bookmarked, may show notifications, or is used on five different days.",
  embedded: "A site that is embedded in another cannot ask.",
  private: "Nothing is persistent in a private window.",
};

export function explainPermission(state: PermissionState, reason: Reason | null): string {
  const granted = state === "granted";
  if (reason === null) return "It has not asked to keep its data.";
  if (reason === "answered")
    return granted ? "You allowed it to keep its data." : "You blocked it from keeping its data.";
  if (reason === "command-line")
    return `It was ${granted ? "allowed" : "blocked"} by --persist on the command line.`;
  if (reason === "rule")
    return granted ? "Your rule keeps its data." : "Your rule for this site does not let it keep data.";
  return REASONS[reason];
}

const FEATURES: Record<Feature, string> = { notifications: "Notifications", location: "Location" };

export function explainGrant({ feature, state }: Pick<Grant, "feature" | "state">): string {
  const [to, from] =
    feature === "location"
      ? ["know your location", "knowing your location"]
      : ["show notifications", "showing notifications"];
  if (state === "prompt") return REASONS.settings;
  return state === "granted" ? `You allowed it to ${to}.` : `You blocked it from ${from}.`;
}

const CAUSES: Record<Cause, string> = {
  budget: "Sites were over their budget, and this was the least recently used.",
  disk: "The disk was nearly full, and this was the least recently used.",
  expired: "The time that the site set for it had come.",
  idle: "It was not used for longer than your setting allows.",
  untouched: "You did not interact with the site for seven days of browsing.",
  requested: "You asked for it.",
};

const CONSTRAINTS: Record<Constraint, string> = {
  quota: "The site had reached its quota.",
  "bucket-quota": "The bucket had reached the quota that the site gave it.",
  budget: "The budget was taken up by data that is persistent or in use.",
  disk: "The disk was full.",
  rule: "You have not allowed the site to store data.",
};

const DECISIONS: Record<PermissionState, string> = {
  granted: "Persistence granted",
  denied: "Persistence blocked",
  prompt: "Persistence not granted",
};

export function bucketName(bucket: string | null): string {
  return bucket === null ? "site data" : `bucket “${bucket}”`;
}

export function describeHappening(what: Happening): { title: string; reason: string } {
  switch (what.kind) {
    case "decided":
      return { title: DECISIONS[what.state], reason: explainPermission(what.state, what.reason) };
    case "answered":
      return {
        title: `${FEATURES[what.feature]} ${{ granted: "allowed", denied: "blocked", prompt: "reset" }[what.state]}`,
        reason: explainGrant(what),
      };
    case "evicted":
      return {
        title: `${what.cause === "expired" ? "Expired" : "Evicted"}: ${bucketName(what.bucket)}, ${formatSize(what.bytes)}`,
        reason: CAUSES[what.cause],
      };
    case "refused":
      return { title: "Write refused", reason: CONSTRAINTS[what.constraint] };
    case "stopped":
      return { title: "Workers stopped", reason: CONSTRAINTS[what.constraint] };
    case "lackedSyncAccess":
      return {
        title: "Direct file access unavailable",
        reason:
          "The site asked for a sync access handle, as SQLite does to keep a database in files. The browser engine has none.",
      };
  }
}
