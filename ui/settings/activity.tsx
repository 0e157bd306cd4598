import { formatTime, keyName } from "../common/format";
import { useLive } from "../common/live";
import { describeHappening } from "../common/wording";
import { openSite } from "./route";

export function ActivityPage() {
  const log = useLive({ type: "activity" });
  if (!log) return null;
  return (
    <>
      <h1>Activity</h1>
      <p class="muted">
        What was decided, removed and refused, and why. Clearing a site also clears its entries.
      </p>
      {log.length === 0 && <p class="card empty">Nothing has happened yet.</p>}
      {log.length > 0 && (
        <ul class="card flush">
          {log.map(({ at, key, what }, index) => {
            const { title, reason } = describeHappening(what);
            return (
              <li key={log.length - index} class="happening">
                <div class="grow">
                  <h2>{title}</h2>
                  <p class="muted">{reason}</p>
                </div>
                <div>
                  <button class="link" onClick={() => openSite(key)}>
                    {keyName(key)}
                  </button>
                  <p class="muted" title={new Date(at).toLocaleString()}>
                    {formatTime(at)}
                  </p>
                </div>
              </li>
            );
          })}
        </ul>
      )}
    </>
  );
}
