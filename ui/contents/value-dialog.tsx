// The dialog that shows one value. A Web Storage item can also be edited, and a file or a response can be saved.

import { useEffect, useRef, useState } from "preact/hooks";
import { ask, chooseFile } from "../common/backend";
import { formatSize } from "../common/format";
import { useOutcome } from "../settings/controls";
import type { Entry } from "../wire/contents";
import type { StorageKey } from "../wire/storage";
import { nameOf } from "./entry-list";
import { KINDS } from "./kinds";

/** The last segment of a URL or a path, without the characters that a file name should not have. */
function fileNameFor({ name, part }: Entry): string {
  const last = (part.kind === "file" ? name : name.replace(/[?#].*/, "")).split("/").at(-1) ?? "";
  return (
    last
      .replace(/[^\p{L}\p{N} ._-]+/gu, "-")
      .replace(/^[.-]+/, "")
      .slice(-80) || "response"
  );
}

export function ValueDialog({
  storageKey: key,
  entry,
  onClose,
}: {
  storageKey: StorageKey;
  entry: Entry;
  onClose: () => void;
}) {
  const { part } = entry;
  const dialog = useRef<HTMLDialogElement>(null);
  const [outcome, run] = useOutcome();
  const [value, setValue] = useState<string | null>(null);
  const [edited, setEdited] = useState<string | null>(null);
  const close = () => dialog.current?.close();

  const read = () => run(() => ask({ type: "preview", key, part }).then((text) => (setValue(text), null)));
  const apply = (text: string) =>
    run(() => ask({ type: "editItem", key, part, value: text.toWellFormed() }).then(() => (close(), null)));
  const save = () =>
    run(async () => {
      const path = await chooseFile("Save a copy", fileNameFor(entry));
      return path && `Saved ${formatSize(await ask({ type: "savePart", key, part, path }))} to ${path}.`;
    });
  useEffect(() => {
    dialog.current?.showModal();
    if (part.kind !== "cookie") read();
  }, []);

  const isHidden = part.kind === "cookie" && value === null;
  // Editing could corrupt the value: a text field changes every carriage return, and a lone surrogate has been read as
  // U+FFFD.
  const isFragile = part.kind === "item" && /[\r\uFFFD]/.test(value ?? "");
  return (
    <dialog ref={dialog} class="confirm value" aria-labelledby="value-title" onClose={onClose}>
      <h2 id="value-title">
        <bdi>{nameOf(entry)}</bdi>
      </h2>
      <textarea
        class="field"
        aria-label="Value"
        spellcheck={false}
        readOnly={part.kind !== "item" || value === null || isFragile}
        placeholder={isHidden ? "The value is hidden. It may be a key to your account." : undefined}
        value={edited ?? value ?? ""}
        onInput={(event) => setEdited(event.currentTarget.value)}
      />
      {isFragile && (
        <p class="muted">It has characters that editing here would change, so it can only be read.</p>
      )}
      {outcome}
      <div class="buttons">
        <p class="muted grow">{formatSize(entry.bytes)}</p>
        {isHidden && (
          <button class="button" onClick={read}>
            Show value
          </button>
        )}
        {KINDS[part.kind].has === "bytes" && (
          <button class="button" onClick={save}>
            Save a copy…
          </button>
        )}
        <button class="button" onClick={close}>
          Close
        </button>
        {part.kind === "item" && (
          <button class="button primary" disabled={edited === null} onClick={() => apply(edited ?? "")}>
            Apply
          </button>
        )}
      </div>
    </dialog>
  );
}
