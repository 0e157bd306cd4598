import { useState } from "preact/hooks";
import { act } from "../common/backend";
import { Icon } from "../common/icon";
import type { Action, Bookmark } from "../wire/shell";
import { Popover } from "./popover";

type Item = [label: string, keys: string, action: Action];

const GROUPS: Item[][] = [
  [
    ["New tab", "Ctrl+T", { type: "newTab" }],
    ["Reopen closed tab", "Ctrl+Shift+T", { type: "reopenTab" }],
  ],
  [
    ["Find in page", "Ctrl+F", { type: "openFind" }],
    ["Zoom in", "Ctrl++", { type: "zoom", steps: 1 }],
    ["Zoom out", "Ctrl+−", { type: "zoom", steps: -1 }],
    ["Web inspector", "F12", { type: "inspect" }],
  ],
  [["Quit", "Ctrl+Q", { type: "quit" }]],
];

export function Menu({ bookmarks }: { bookmarks: Bookmark[] }) {
  const [open, setOpen] = useState(false);
  const places = bookmarks.map(({ url, title }): Item => [title || url, "", { type: "go", address: url }]);
  const choose = (action: Action) => {
    setOpen(false);
    act({ type: "focusPage" });
    act(action);
  };
  return (
    <>
      <button
        class="icon-button menu-button"
        aria-label="Menu"
        title="Menu"
        aria-expanded={open}
        onClick={() => setOpen(!open)}
      >
        <Icon name="more" />
      </button>
      {open && (
        <Popover label="Menu" class="menu" onClose={() => setOpen(false)}>
          {GROUPS.toSpliced(2, 0, places)
            .filter((items) => items.length)
            .map((items, group) => (
              <div key={group}>
                {items.map(([label, keys, action], index) => (
                  <button key={index} aria-label={label} onClick={() => choose(action)}>
                    {!keys && <Icon name="star" />}
                    <bdi class="grow">{label}</bdi>
                    <span class="muted">{keys}</span>
                  </button>
                ))}
              </div>
            ))}
        </Popover>
      )}
    </>
  );
}
