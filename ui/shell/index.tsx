// Larder's own UI: the toolbar, what floats under it, and the pages that are not a site's.

import "../common/theme.css";
import "./shell.css";

import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { subscribe, useUpdate } from "../common/backend";
import { Settings } from "../settings/settings";
import type { ShellState, TabStatus } from "../wire/shell";
import { ErrorPage } from "./error-page";
import { Messages } from "./messages";
import { ownPage } from "./own-pages";
import { trackPanels } from "./panels";
import { PromptPanel } from "./prompt";
import { StartPage } from "./start-page";
import { TabStrip } from "./tab-strip";
import { Toolbar } from "./toolbar";

function pageFor(tab: TabStatus, state: ShellState) {
  if (tab.failure) return <ErrorPage url={tab.url} failure={tab.failure} />;
  const page = ownPage(tab.url);
  if (page === "settings") return <Settings />;
  return page && <StartPage testSites={state.testSites} />;
}

function Shell() {
  const [state, setState] = useState<ShellState>();
  useUpdate("state", (update) => setState(update.state));
  // By then every component has its listeners.
  useEffect(() => queueMicrotask(subscribe), []);

  const tab = state?.tabs.find(({ id }) => id === state.current);
  if (!state || !tab) return <header />;

  const page = pageFor(tab, state);
  const prompt = state.prompts.find((prompt) => prompt.tab === tab.id);
  return (
    <>
      <header>
        <TabStrip tabs={state.tabs} current={tab.id} prompts={state.prompts} />
        <Toolbar tab={tab} />
      </header>
      {prompt && <PromptPanel key={prompt.id} prompt={prompt} />}
      
      {page && <main key={tab.id}>{page}</main>}
    </>
  );
}

// The engine's menu offers Back and Reload, which mean nothing for the toolbar itself.
addEventListener("contextmenu", (event) => {
  if (!(event.target instanceof HTMLInputElement) && getSelection()?.isCollapsed) event.preventDefault();
});

trackPanels();
render(<><Shell /><div class="messages"><Messages /></div></>, document.body);
