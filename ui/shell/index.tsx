// Larder's own UI: the toolbar, the bars under it, and the pages that are not a site's.

import "../common/theme.css";
import "./toolbar.css";
import "./bars.css";
import "./pages.css";

import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { subscribe, useUpdate } from "../common/backend";
import { hideEngineMenu } from "../common/engine-menu";
import { Settings } from "../settings/settings";
import type { ShellState, TabStatus } from "../wire/shell";
import { ErrorPage } from "./error-page";
import { FindBar } from "./find-bar";
import { reportGeometry } from "./geometry";
import { Downloads, Messages, UndoClearing } from "./messages";
import { ownPage } from "./own-pages";
import { StartPage } from "./start-page";
import { TabStrip } from "./tab-strip";
import { Toolbar } from "./toolbar";

function pageFor(tab: TabStatus, state: ShellState) {
  if (tab.failure) return <ErrorPage url={tab.url} failure={tab.failure} />;
  const page = ownPage(tab.url);
  if (page === "settings") return <Settings address={tab.url} />;
  return page && <StartPage state={state} />;
}

/** Focuses our own page so that the keys scroll it, unless the user is typing. */
function takeFocus(page: HTMLElement | null): void {
  if (!(document.activeElement instanceof HTMLInputElement)) page?.focus();
}

function Shell() {
  const [state, setState] = useState<ShellState>();
  useUpdate("state", (update) => setState(update.state));
  // Subscribe in a microtask, by which time every component has added its listeners.
  useEffect(() => queueMicrotask(subscribe), []);

  const tab = state?.tabs.find(({ id }) => id === state.current);
  const page = state && tab && pageFor(tab, state);
  return (
    <>
      <header ref={reportGeometry}>
        {state && <TabStrip state={state} />}
        {state && tab && <Toolbar tab={tab} state={state} />}
        <div class="bars">
          {tab && !page && <FindBar key={tab.id} matches={tab.matches} />}
          {state?.clearing && <UndoClearing clearing={state.clearing} overOwnPage={Boolean(page)} />}
          <Messages />
          <Downloads downloads={state?.downloads ?? []} />
        </div>
      </header>
      {page && (
        <main key={`${tab.id} ${tab.url}`} tabIndex={-1} ref={takeFocus}>
          {page}
        </main>
      )}
    </>
  );
}

hideEngineMenu();
render(<Shell />, document.body);
