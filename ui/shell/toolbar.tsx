import { act } from "../common/backend";
import { Icon, IconButton } from "../common/icon";
import type { ShellState, TabStatus } from "../wire/shell";
import { AddressBar } from "./address-bar";

export function Toolbar({ tab, state }: { tab: TabStatus; state: ShellState }) {
  return (
    <nav class="toolbar" aria-label="Navigation">
      <IconButton icon="back" label="Back" disabled={!tab.canGoBack} onClick={() => act({ type: "back" })} />
      <IconButton
        icon="forward"
        label="Forward"
        disabled={!tab.canGoForward}
        onClick={() => act({ type: "forward" })}
      />
      {tab.progress === null ? (
        <IconButton icon="reload" label="Reload" onClick={() => act({ type: "reload" })} />
      ) : (
        <IconButton icon="close" label="Stop loading" onClick={() => act({ type: "stop" })} />
      )}
      <AddressBar tab={tab} state={state} />
      <IconButton
        icon="sliders"
        label="Storage settings"
        onClick={() => act({ type: "settings", page: null })}
      />
      <button
        class="icon-button menu-button"
        aria-label="Menu"
        title="Menu"
        onClick={() => act({ type: "openMenu" })}
      >
        <Icon name="more" />
      </button>
      {tab.progress !== null && <progress aria-label="Loading" value={tab.progress} />}
    </nav>
  );
}
