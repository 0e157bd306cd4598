// Larder's own UI: the toolbar, what floats under it, and the pages that are not a site's.

import "../common/theme.css";
import "./toolbar.css";
import "./panels.css";
import "./pages.css";

import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { subscribe, useUpdate } from "../common/backend";
import { Settings } from "../settings/settings";
import type { ShellState, TabStatus } from "../wire/shell";
import { ErrorPage } from "./error-page";
import { FindBar } from "./find-bar";
import { Downloads, Messages, UndoClearing } from "./messages";
import { ownPage } from "./own-pages";
import { trackPanels } from "./panels";
import { PromptPanel } from "./prompt";
import { StartPage } from "./start-page";
import { TabStrip } from "./tab-strip";
import { Toolbar } from "./toolbar";

function pageFor(tab: TabStatus, state: ShellState) {
  if (tab.failure) return <ErrorPage url={tab.url} failure={tab.failure} />;
  const page = ownPage(tab.url);
  if (page === "settings") return <Settings address={tab.url} />;
  return page && <StartPage state={state} />;
}

function Shell() {
  const [state, setState] = useState<ShellState>();
  useUpdate("state", (update) => setState(update.state));
  // By then every component has its listeners.
  useEffect(() => queueMicrotask(subscribe), []);

  const tab = state?.tabs.find(({ id }) => id === state.current);
  const page = state && tab && pageFor(tab, state);
  const prompt = state?.prompts.find((prompt) => prompt.tab === tab?.id);
  return (
    <>
      <header>
        {state && <TabStrip state={state} />}
        {state && tab && <Toolbar tab={tab} state={state} />}
      </header>
      {prompt && <PromptPanel key={prompt.id} prompt={prompt} />}
      <div class="messages">
        {tab && !page && <FindBar key={tab.id} matches={tab.matches} />}
        <Messages />
        <Downloads downloads={state?.downloads ?? []} />
      </div>
      {state?.clearing && <UndoClearing clearing={state.clearing} overOwnPage={Boolean(page)} />}
      {page && <main key={`${tab.id} ${tab.url}`}>{page}</main>}
    </>
  );
}

// The engine's menu offers Back and Reload, which mean nothing for the toolbar itself.
addEventListener("contextmenu", (event) => {
  if (!(event.target instanceof HTMLInputElement) && getSelection()?.isCollapsed) event.preventDefault();
});

trackPanels();
render(<Shell />, document.body);
