import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { act, useUpdate } from "../common/backend";
import { Icon } from "../common/icon";
import { onKeys } from "../common/keys";
import { openSite } from "../settings/route";
import type { ShellState, TabStatus } from "../wire/shell";
import { originOf, ownPage } from "./own-pages";
import { SiteIndicator } from "./site-indicator";
import { useSuggestions } from "./suggestions";

/** The address without any `name:password@`, which could be made to look like a host. */
function shown(url: string): string {
  return ownPage(url) === "start" ? "" : url.replace(/^(https?:\/\/)[^/]*@/, "$1");
}

export function AddressBar({ tab, state }: { tab: TabStatus; state: ShellState }) {
  const input = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState<string | null>(null);
  const suggestions = useSuggestions(typed, state.bookmarks);
  const focus = () => {
    input.current?.focus();
    input.current?.select();
  };

  useUpdate("focusAddress", focus);
  useLayoutEffect(() => {
    setTyped(null);
    if (ownPage(tab.url) === "start") focus();
    else input.current?.blur();
  }, [tab.id]);

  // A suggestion that is clicked is opened by Rust, which then takes the focus away.
  useLayoutEffect(() => {
    if (!document.hasFocus()) setTyped(null);
  }, [tab.url]);

  const finish = (address?: string) => {
    setTyped(null);
    input.current?.blur();
    act(address ? { type: "go", address } : { type: "focusPage" });
  };

  const origin = originOf(tab);
  return (
    <div class="address">
      {origin && <SiteIndicator key={`${tab.id} ${origin}`} origin={origin} />}
      <input
        ref={input}
        aria-label="Address"
        placeholder="Search or enter an address"
        spellcheck={false}
        value={suggestions.selected ?? typed ?? shown(tab.url)}
        onInput={(event) => setTyped(event.currentTarget.value)}
        onBlur={() => (document.hasFocus() ? setTyped(null) : suggestions.close())}
        onMouseDown={(event) => {
          if (event.currentTarget.matches(":focus")) return;
          event.preventDefault();
          focus();
        }}
        onKeyDown={onKeys({
          Enter: () => finish(input.current?.value.trim()),
          Escape: () => finish(),
          ArrowDown: () => suggestions.move(1),
          ArrowUp: () => suggestions.move(-1),
        })}
      />
      {origin && tab.hasCertificateException && (
        <p
          class="badge warn"
          title="You went past this site's certificate warning. That lasts until you quit."
        >
          <Icon name="warning" />
          Not secure
        </p>
      )}
      {origin && state.simulated.includes(origin) && (
        <button class="badge warn" onClick={() => openSite({ origin, embedded_in: null })}>
          <Icon name="flask" />
          Simulation on
        </button>
      )}
      {tab.zoom !== 1 && (
        <button class="badge" title="Reset the zoom" onClick={() => act({ type: "zoom", steps: 0 })}>
          {Math.round(tab.zoom * 100)}%
        </button>
      )}
      {!ownPage(tab.url) && !tab.failure && (
        <button
          class="icon-button"
          aria-label="Bookmark this page"
          title="Bookmark this page"
          aria-pressed={state.bookmarks.some(({ url }) => url === tab.url)}
          onClick={() => act({ type: "toggleBookmark", bookmark: null })}
        >
          <Icon name="star" />
        </button>
      )}
    </div>
  );
}
