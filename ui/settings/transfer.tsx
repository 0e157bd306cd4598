// Export and import of one origin.

import { useState } from "preact/hooks";
import { ask, chooseFile, useUpdate } from "../common/backend";
import { Confirm } from "../common/confirm";
import { formatSize, shortName } from "../common/format";
import type { Summary } from "../wire/settings";
import { useOutcome } from "./controls";

/** How many of the damaged pieces that an export has left out are named. */
const MOST_NAMED = 3;

export function useTransfer() {
  const [outcome, run] = useOutcome();
  const [progress, setProgress] = useState<{ label: string; share: number } | null>(null);
  const [replacing, setReplacing] = useState<{ path: string; summary: Summary } | null>(null);
  useUpdate("progress", ({ done, total }) => setProgress((now) => now && { ...now, share: done / total }));

  function showing<T>(label: string, work: Promise<T>): Promise<T> {
    setProgress({ label, share: 0 });
    return work.finally(() => setProgress(null));
  }

  async function importFrom(path: string, replace: boolean): Promise<string> {
    const { origin, bytes } = await showing("Importing", ask({ type: "import", path, replace }));
    return `Imported ${shortName(origin)} (${formatSize(bytes)}).`;
  }

  const importSite = () =>
    run(async () => {
      const path = await chooseFile("Import a site");
      if (!path) return null;
      const summary = await ask({ type: "inspect", path });
      if (summary.replaces === null) return importFrom(path, false);
      setReplacing({ path, summary });
      return null;
    });

  const exportSite = (origin: string) =>
    run(async () => {
      const path = await chooseFile(
        "Export this site",
        `${(new URL(origin).host || origin).replace(/[^\w.-]+/g, "-")}.zip`,
      );
      if (!path) return null;
      const { bytes, leftOut } = await showing(
        "Exporting",
        ask({ type: "export", origin, path, inDetail: true }),
      );
      const exported = `Exported to ${path} (${formatSize(bytes)}).`;
      if (leftOut.length === 0) return exported;
      const more = leftOut.length > MOST_NAMED ? `; and ${leftOut.length - MOST_NAMED} more` : "";
      return `${exported} Left out: ${leftOut.slice(0, MOST_NAMED).join("; ")}${more}.`;
    });

  const view = (
    <>
      {progress && (
        <label class="outcome row">
          {progress.label}… <progress class="grow" value={progress.share} />
        </label>
      )}
      {outcome}
      {replacing && (
        <Confirm
          title={`Replace the data of ${shortName(replacing.summary.origin)}?`}
          action="Replace"
          onConfirm={() => run(() => importFrom(replacing.path, true))}
          onClose={() => setReplacing(null)}
        >
          <p>
            The {formatSize(replacing.summary.replaces ?? 0)} of{" "}
            {replacing.summary.replacesPersistent && "persistent "}data that it has now will be deleted, and{" "}
            {formatSize(replacing.summary.bytes)} from the file take its place.
          </p>
        </Confirm>
      )}
    </>
  );
  return { view, importSite, exportSite };
}
