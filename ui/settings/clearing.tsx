// The confirmation before a clearing. Rust works out what will be lost, in the same way as the clearing itself.

import { useState } from "preact/hooks";
import { act } from "../common/backend";
import { Confirm } from "../common/confirm";
import { formatSize, keyName } from "../common/format";
import { useLive } from "../common/live";
import type { Clearing, Loss, StorageKey } from "../wire/storage";

const MOST_NAMED = 6;

/** What the user is about to clear. */
interface Choice {
  label: string;
  clearings: Clearing[];
}

export function PersistentData({ loss: { persistent } }: { loss: Loss }) {
  if (!persistent.length) return null;
  const isLong = persistent.length > MOST_NAMED;
  return (
    <div class="caution">
      <p>It includes persistent data, which may be the only copy:</p>
      <ul class={isLong ? "long" : undefined} tabIndex={isLong ? 0 : undefined}>
        {persistent.map(([key, bytes]) => (
          <li key={key.origin}>{`${keyName(key)} (${formatSize(bytes)})`}</li>
        ))}
      </ul>
    </div>
  );
}

/** A partition is cleared alone. Clearing an origin also clears the partitions that are embedded under its site. */
export function clearingOf({ origin, embedded_in }: StorageKey): Clearing {
  return { scope: embedded_in ? { key: { origin, embedded_in } } : { origin } };
}

function describe({ bytes, cookies, embedded }: Loss, clearings: Clearing[]): string {
  const sentences = [
    cookies && !bytes
      ? "This deletes cookies and cached files."
      : `This deletes ${formatSize(bytes)} of stored data${cookies ? ", with cookies and cached files" : ""}.`,
    cookies && "You may be signed out.",
    embedded && "What other sites stored while embedded there goes too.",
    clearings.every((it) => "bucket" in it) && "The site’s other data stays.",
  ];
  return sentences.filter(Boolean).join(" ");
}

function ConfirmClearing({
  label,
  clearings,
  ...handlers
}: Choice & { onConfirm: () => void; onClose: () => void }) {
  const loss = useLive({ type: "loss", clearings });
  return (
    loss && (
      <Confirm title={`Clear ${label}?`} action="Clear" {...handlers}>
        <p>{describe(loss, clearings)}</p>
        <PersistentData loss={loss} />
      </Confirm>
    )
  );
}

/** The confirmation, and a function that opens it. */
export function useClearing(onConfirm?: () => void) {
  const [choice, setChoice] = useState<Choice | null>(null);
  const dialog = choice && (
    <ConfirmClearing
      {...choice}
      onConfirm={() => {
        act({ type: "clearSoon", ...choice });
        onConfirm?.();
      }}
      onClose={() => setChoice(null)}
    />
  );
  return [dialog, (label: string, ...clearings: Clearing[]) => setChoice({ label, clearings })] as const;
}
