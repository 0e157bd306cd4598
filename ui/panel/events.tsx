import { useLive } from "../common/live";
import { describeHappening } from "../common/wording";

/** The origin's part of the activity log, newest first. */
export function Events({ origin, most }: { origin: string; most?: number }) {
  const log = useLive({ type: "activity" });
  const own = log?.filter(({ key }) => key.origin === origin && !key.embedded_in).slice(0, most);
  if (!own?.length)
    return (
      own &&
      !most && (
        <p class="muted">
          Refusals, evictions, expiries and answers about persistence appear here as they happen.
        </p>
      )
    );
  return (
    <ul class="events" aria-label="Events" aria-live="polite">
      {own.map(({ at, what }) => {
        const { title, reason } = describeHappening(what);
        return (
          <li key={JSON.stringify([at, what])}>
            <div class="row">
              <h2 class="grow">{title}</h2>
              <time class="muted">{new Date(at).toLocaleString("en", isToday(at) ? TIME : DAY)}</time>
            </div>
            <p class="muted">{reason}</p>
          </li>
        );
      })}
    </ul>
  );
}

const TIME = { timeStyle: "medium", hourCycle: "h23" } as const;
const DAY = { dateStyle: "medium" } as const;

const isToday = (time: number) => new Date(time).toDateString() === new Date().toDateString();
