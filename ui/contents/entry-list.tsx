// The entries of one part. Only the rows in view are fetched and drawn, so a list may be of any length.

import { useRef, useState } from "preact/hooks";
import { messageOf } from "../common/backend";
import { count, formatSize } from "../common/format";
import { Icon, IconButton } from "../common/icon";
import { useLive } from "../common/live";
import type { Entry, Listing, Part } from "../wire/contents";
import type { StorageKey } from "../wire/storage";
import { KINDS } from "./kinds";

/** The height of `.entry-row` in contents.css. */
const ROW_HEIGHT = 44;
/** Rows drawn beyond the view, so that the Tab key finds the next row. */
const MARGIN_ROWS = 6;
/** Three pages of rows are fetched at a time: the page in view, and the pages before and after it. */
const PAGE_ROWS = 150;

interface Handlers {
  onOpen: (entry: Entry) => void;
  onDelete: (entry: Entry) => void;
}

export const nameOf = ({ name }: Entry) => name || "(empty name)";

function EntryRow({ entry, origin, onOpen, onDelete }: { entry: Entry; origin: string } & Handlers) {
  const { has, deletion } = KINDS[entry.part.kind];
  // Most responses come from the site's own origin, so their URLs are shown without it.
  const isOwnUrl = has === "bytes" && entry.name.startsWith(`${origin}/`);
  return (
    <>
      <button
        class="entry-name"
        aria-label={nameOf(entry)}
        disabled={has === "nothing"}
        onClick={() => onOpen(entry)}
      >
        <span class="grow">
          <bdi title={entry.name}>{isOwnUrl ? entry.name.slice(origin.length) : nameOf(entry)}</bdi>
          {entry.detail && <bdi class="muted">{entry.detail}</bdi>}
        </span>
        <span class="amount">{formatSize(entry.bytes)}</span>
        {has === "list" && <Icon name="right" />}
      </button>
      {deletion && (
        <IconButton icon="trash" label={`Delete ${nameOf(entry)}`} onClick={() => onDelete(entry)} />
      )}
    </>
  );
}

export function EntryList({
  storageKey,
  part,
  search,
  ...handlers
}: { storageKey: StorageKey; part: Part; search: string } & Handlers) {
  const [top, setTop] = useState(0);
  const [failure, setFailure] = useState<string | null>(null);
  const from = Math.max(0, Math.floor(top / PAGE_ROWS) - 1) * PAGE_ROWS;
  const fresh = useLive(
    { type: "list", key: storageKey, part, search, from, to: from + 3 * PAGE_ROWS },
    { polls: true, onError: (error) => setFailure(messageOf(error)) },
  );
  // The last answer stays on the screen until the next has come.
  const shown = useRef<{ listing: Listing; from: number }>(null);
  if (fresh && fresh !== shown.current?.listing) {
    shown.current = { listing: fresh, from };
    setFailure(null);
  }

  const { listing, from: offset = 0 } = shown.current ?? {};
  const first = Math.max(0, top - MARGIN_ROWS);
  const positions = Array.from(
    { length: Math.ceil(innerHeight / ROW_HEIGHT) + 2 * MARGIN_ROWS },
    (_, at) => first + at,
  );
  const emptiness = search.trim() ? "Nothing matches." : "There is nothing here.";
  const note = failure ? `${failure}.` : listing?.count === 0 && emptiness;
  return (
    <>
      <div
        class="entries"
        onScroll={({ currentTarget }) => setTop(Math.floor(currentTarget.scrollTop / ROW_HEIGHT))}
      >
        {note ? (
          <p class="muted nothing">{note}</p>
        ) : (
          <div
            role="list"
            aria-label="Contents"
            style={{ height: `${(listing?.count ?? 0) * ROW_HEIGHT}px` }}
          >
            {positions.map((position) => {
              const entry = listing?.entries[position - offset];
              return (
                entry && (
                  <div
                    key={JSON.stringify([entry.part, entry.name])}
                    class="entry-row"
                    role="listitem"
                    aria-label={[entry.detail, formatSize(entry.bytes)].filter(Boolean).join(", ")}
                    style={{ top: `${position * ROW_HEIGHT}px` }}
                  >
                    <EntryRow entry={entry} origin={storageKey.origin} {...handlers} />
                  </div>
                )
              );
            })}
          </div>
        )}
      </div>
      <p class="muted tally">
        {listing && !note ? `${count(listing.count, "row")}, largest first` : "\u00a0"}
      </p>
    </>
  );
}
