import { act } from "../common/backend";
import { Icon, IconButton } from "../common/icon";
import type { ShellState, TabStatus } from "../wire/shell";
import { ownPage, titleOf } from "./own-pages";

const MIDDLE_BUTTON = 1;

function TabIcon({ tab }: { tab: TabStatus }) {
  if (ownPage(tab.url)) return <Icon name="jar" />;
  if (tab.progress !== null) return <span class="spinner" />;
  if (tab.icon && !tab.failure) return <img src={tab.icon} alt="" />;
  return <Icon name={tab.failure ? "warning" : "globe"} />;
}

function Tab({ tab, selected, asking }: { tab: TabStatus; selected: boolean; asking: boolean }) {
  const title = titleOf(tab);
  const close = () => act({ type: "close", tab: tab.id });
  return (
    <div
      class={selected ? "tab selected" : "tab"}
      role="presentation"
      onMouseUp={(event) => event.button === MIDDLE_BUTTON && close()}
    >
      <button
        role="tab"
        aria-selected={selected}
        title={title}
        onClick={() => act({ type: "select", tab: tab.id })}
      >
        <TabIcon tab={tab} />
        <bdi>{title}</bdi>
        {asking && !selected && <span class="dot" role="img" aria-label="has a question" />}
      </button>
      <IconButton icon="close" label={`Close ${title}`} onClick={close} />
    </div>
  );
}

export function TabStrip({ state }: { state: ShellState }) {
  const { tabs, current, asking } = state;
  return (
    <div class="tab-strip">
      <div role="tablist" aria-label="Tabs">
        {tabs.map((tab) => (
          <Tab key={tab.id} tab={tab} selected={tab.id === current} asking={asking.includes(tab.id)} />
        ))}
      </div>
      <IconButton icon="plus" label="Open a new tab" onClick={() => act({ type: "newTab" })} />
      {state.automated && <p class="badge warn">Remote-controlled by WebDriver</p>}
      {state.private && <p class="badge warn">Private: nothing is kept</p>}
    </div>
  );
}
