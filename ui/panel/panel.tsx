// The storage panel beside the page: the usage, contents and events of the tab's site, and the lab.

import "../common/theme.css";
import "../settings/settings.css";
import "./panel.css";

import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { act, subscribe, useUpdate } from "../common/backend";
import { formatSize, shortName } from "../common/format";
import { IconButton } from "../common/icon";
import { useLive } from "../common/live";
import { ModeBadge } from "../common/permission";
import { hideEngineMenu } from "../common/engine-menu";
import { Contents } from "../contents/contents";
import { Choice } from "../settings/controls";
import { LabControls } from "../settings/lab";
import { Messages } from "../shell/messages";
import { originOf } from "../shell/own-pages";
import type { ShellState } from "../wire/shell";
import { UsageChart } from "./chart";
import { Events, LatestEvent, useEvents } from "./events";

const VIEWS = [
  ["contents", "Contents"],
  ["events", "Events"],
  ["lab", "Lab"],
] as const;

type View = (typeof VIEWS)[number][0];

function Header({ title, children }: { title: string; children?: preact.ComponentChildren }) {
  return (
    <header class="row">
      <h2 class="grow name" title={title}>
        {title}
      </h2>
      {children}
      <IconButton
        icon="close"
        label="Close the storage panel"
        onClick={() => act({ type: "showPanel", shown: false })}
      />
    </header>
  );
}

function Site({
  origin,
  tab,
  view,
  onView,
}: {
  origin: string;
  tab: number;
  view: View;
  onView: (view: View) => void;
}) {
  const key = { origin, embedded_in: null };
  const detail = useLive({ type: "site", key });
  const events = useEvents(origin);
  if (!detail || !events) return null;
  const { report, simulation } = detail;
  return (
    <>
      <Header title={shortName(origin)}>
        <ModeBadge of={report} />
      </Header>
      <section aria-label="Usage">
        <p>
          <strong>{formatSize(report.usage)}</strong> of {formatSize(report.quota)}
          {simulation.quota !== null && ", simulated"}
        </p>
        <UsageChart report={report} />
        <LatestEvent events={events} />
      </section>
      <Choice label="Show" options={VIEWS} value={view} onChange={onView} />
      {view === "contents" && <Contents storageKey={key} tab={tab} />}
      {view === "events" && <Events events={events} />}
      {view === "lab" && (
        <section class="lab" aria-label="Lab">
          <LabControls origin={origin} simulation={simulation} />
        </section>
      )}
    </>
  );
}

function Panel() {
  const [state, setState] = useState<ShellState>();
  const [view, setView] = useState<View>("contents");
  useUpdate("state", (update) => setState(update.state));
  useEffect(() => queueMicrotask(subscribe), []);

  // A closed panel has no tab, so it makes no requests.
  const tab = state?.tabs.find(({ id }) => state.panel && id === state.current);
  if (!tab) return null;
  const origin = originOf(tab);
  return (
    <>
      <Messages />
      {origin ? (
        <Site key={`${tab.id} ${origin}`} origin={origin} tab={tab.id} view={view} onView={setView} />
      ) : (
        <>
          <Header title="Storage" />
          <p class="muted">This page has no storage of its own.</p>
        </>
      )}
    </>
  );
}

hideEngineMenu();
render(<Panel />, document.body);
