import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { act, useUpdate } from "../common/backend";
import { onKeys } from "../common/keys";
import type { TabStatus } from "../wire/shell";
import { ownPage } from "./own-pages";

/** The address without any `name:password@`, which could be made to look like a host. */
function shown(url: string): string {
  return ownPage(url) === "start" ? "" : url.replace(/^(https?:\/\/)[^/]*@/, "$1");
}

export function AddressBar({ tab }: { tab: TabStatus }) {
  const input = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState<string | null>(null);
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

  const finish = (address?: string) => {
    setTyped(null);
    input.current?.blur();
    act(address ? { type: "go", address } : { type: "focusPage" });
  };

  return (
    <div class="address">
      <input
        ref={input}
        aria-label="Address"
        placeholder="Search or enter an address"
        spellcheck={false}
        value={typed ?? shown(tab.url)}
        onInput={(event) => setTyped(event.currentTarget.value)}
        onBlur={() => document.hasFocus() && setTyped(null)}
        onMouseDown={(event) => {
          if (event.currentTarget.matches(":focus")) return;
          event.preventDefault();
          focus();
        }}
        onKeyDown={onKeys({ Enter: () => finish(input.current?.value.trim()), Escape: () => finish() })}
      />
    </div>
  );
}
