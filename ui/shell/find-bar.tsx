import { useEffect, useRef, useState } from "preact/hooks";
import { act, useUpdate } from "../common/backend";
import { IconButton } from "../common/icon";
import { onKeys } from "../common/keys";

export function FindBar({ matches }: { matches: number | null }) {
  const input = useRef<HTMLInputElement>(null);
  // Counts the requests to open the bar, since each must focus the field again.
  const [opened, setOpened] = useState(0);
  useUpdate("openFind", () => setOpened(opened + 1));
  useEffect(() => {
    input.current?.focus();
    input.current?.select();
  }, [opened]);
  if (!opened) return null;

  const again = (backwards: boolean) => act({ type: "findAgain", backwards });
  const close = () => {
    setOpened(0);
    act({ type: "find", text: "" });
    act({ type: "focusPage" });
  };
  return (
    <div class="message find-bar" role="search" onKeyDown={onKeys({ Escape: close })}>
      <div class="muted" role="status">
        {matches !== null &&
          (matches > 1000 ? "Over 1,000 matches" : `${matches || "No"} match${matches === 1 ? "" : "es"}`)}
      </div>
      <input
        ref={input}
        class="field"
        aria-label="Find in page"
        placeholder="Find in page"
        onInput={(event) => act({ type: "find", text: event.currentTarget.value })}
        onKeyDown={onKeys({ Enter: (event) => again(event.shiftKey) })}
      />
      <IconButton icon="up" label="Previous match" disabled={!matches} onClick={() => again(true)} />
      <IconButton icon="down" label="Next match" disabled={!matches} onClick={() => again(false)} />
      <IconButton icon="close" label="Close find" onClick={close} />
    </div>
  );
}
