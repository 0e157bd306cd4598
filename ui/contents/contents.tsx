// What one storage key holds, a level at a time. Settings and the storage panel both show it.

import "./contents.css";

import { useState } from "preact/hooks";
import { ask } from "../common/backend";
import { Confirm } from "../common/confirm";
import { formatSize } from "../common/format";
import { useOutcome } from "../settings/controls";
import type { Entry } from "../wire/contents";
import type { StorageKey } from "../wire/storage";
import { EntryList, nameOf } from "./entry-list";
import { KINDS } from "./kinds";
import { ValueDialog } from "./value-dialog";

/** If `tab` is given, the contents include that tab's `sessionStorage`. */
export function Contents({ storageKey, tab = null }: { storageKey: StorageKey; tab?: number | null }) {
  const root: Entry = { part: { kind: "shelf", tab }, name: "All", detail: "", bytes: 0 };
  const [trail, setTrail] = useState<Entry[]>([]);
  const [search, setSearch] = useState("");
  const [looking, setLooking] = useState<Entry | null>(null);
  const [deleting, setDeleting] = useState<Entry | null>(null);
  const [outcome, run] = useOutcome();

  const go = (next: Entry[]) => {
    setTrail(next);
    setSearch("");
    run(() => Promise.resolve(null));
  };
  const remove = (entry: Entry) =>
    run(() => ask({ type: "deletePart", key: storageKey, part: entry.part }).then(() => null));
  const { part } = trail.at(-1) ?? root;
  const [noun, consequence] = (deleting && KINDS[deleting.part.kind].deletion) ?? [];
  return (
    <div class={trail.length ? "contents" : "contents at-root"}>
      <div class="row">
        <nav class="trail grow" aria-label="Place in the contents">
          {[root, ...trail].map((step, depth) => (
            <button
              key={depth}
              aria-current={depth === trail.length}
              onClick={() => go(trail.slice(0, depth))}
            >
              <bdi>{nameOf(step)}</bdi>
            </button>
          ))}
        </nav>
        <input
          class="field"
          type="search"
          aria-label="Search this list"
          placeholder="Search this list"
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
      </div>
      {outcome}
      <EntryList
        key={JSON.stringify(part)}
        storageKey={storageKey}
        part={part}
        search={search}
        onOpen={(entry) =>
          KINDS[entry.part.kind].has === "list" ? go([...trail, entry]) : setLooking(entry)
        }
        onDelete={setDeleting}
      />
      {looking && <ValueDialog storageKey={storageKey} entry={looking} onClose={() => setLooking(null)} />}
      {deleting && (
        <Confirm
          title={`Delete this ${noun ?? ""}?`}
          action="Delete"
          onConfirm={() => remove(deleting)}
          onClose={() => setDeleting(null)}
        >
          <p>
            <bdi class="doomed">{nameOf(deleting)}</bdi> ({formatSize(deleting.bytes)}) is deleted at once.{" "}
            {consequence}
          </p>
        </Confirm>
      )}
    </div>
  );
}
