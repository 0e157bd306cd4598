// The origin's part of the activity log.

import { useLive } from "../common/live";
import { describeHappening } from "../common/wording";
import type { Activity } from "../wire/storage";

/** The origin's events, newest first. */
export function useEvents(origin: string): Activity[] | undefined {
  return useLive({ type: "activity" })?.filter(({ key }) => key.origin === origin && !key.embedded_in);
}

function Time({ at }: { at: number }) {
  const isToday = new Date(at).toDateString() === new Date().toDateString();
  const style = isToday
    ? ({ timeStyle: "medium", hourCycle: "h23" } as const)
    : ({ dateStyle: "medium" } as const);
  return <time class="muted">{new Date(at).toLocaleString("en", style)}</time>;
}

/** The latest event, which stays in view beside the contents and the lab. */
export function LatestEvent({ events: [latest] }: { events: Activity[] }) {
  return (
    <p class="row latest" role="status">
      <span class={latest ? "grow name" : "muted"}>
        {latest ? describeHappening(latest.what).title : "No events yet"}
      </span>
      {latest && <Time at={latest.at} />}
    </p>
  );
}

export function Events({ events }: { events: Activity[] }) {
  if (!events.length)
    return (
      <p class="muted">
        Refusals, evictions, expiries and answers about persistence appear here as they happen.
      </p>
    );
  return (
    <ul class="events" aria-label="Events">
      {events.map(({ at, what }, index) => {
        const { title, reason } = describeHappening(what);
        return (
          <li key={events.length - index}>
            <div class="row">
              <h2 class="grow">{title}</h2>
              <Time at={at} />
            </div>
            <p class="muted">{reason}</p>
          </li>
        );
      })}
    </ul>
  );
}
