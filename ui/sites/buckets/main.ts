import { formatSize, formatTime } from "../../common/format";
import { attempt, changeRecords, element, noise, onClick, show } from "../dom";

interface Bucket {
  indexedDB: IDBFactory;
  persisted(): Promise<boolean>;
  estimate(): Promise<Required<StorageEstimate>>;
  expires(): Promise<number | null>;
}

interface BucketManager {
  open(name: string, options?: { persisted?: boolean; quota?: number; expires?: number }): Promise<Bucket>;
  keys(): Promise<string[]>;
  delete(name: string): Promise<void>;
}

const MIB = 2 ** 20;
const { storageBuckets } = navigator as Navigator & { storageBuckets: BucketManager };
const input = (id: string) => element(id, HTMLInputElement);

function button(text: string, label: string, action: () => Promise<unknown>): HTMLButtonElement {
  const button = Object.assign(document.createElement("button"), {
    className: "button",
    textContent: text,
    ariaLabel: label,
  });
  button.addEventListener("click", () => void attempt(() => action().then(list)));
  return button;
}

async function rowFor(name: string): Promise<HTMLTableRowElement> {
  const bucket = await storageBuckets.open(name);
  const [{ usage, quota }, persisted, expires] = await Promise.all([
    bucket.estimate(),
    bucket.persisted(),
    bucket.expires(),
  ]);
  const row = document.createElement("tr");
  const texts = [
    name,
    `${formatSize(usage)} of ${formatSize(quota)}`,
    persisted ? "Persistent" : "Best-effort",
    expires ? formatTime(expires) : "Never",
  ];
  for (const text of texts) row.insertCell().textContent = text;
  const add = () => changeRecords(bucket.indexedDB, (records) => records.add(noise(MIB)));
  row.insertCell().append(
    button("Add 1 MiB", `Add 1 MiB to ${name}`, add),
    " ",
    button("Delete", `Delete ${name}`, () => storageBuckets.delete(name)),
  );
  return row;
}

async function list(): Promise<void> {
  const rows = await Promise.all((await storageBuckets.keys()).map(rowFor));
  element("buckets", HTMLElement).replaceChildren(...rows);
  show("status", rows.length ? "" : "This site has no buckets.");
}

onClick("open", async () => {
  const [mebibytes, seconds] = [input("quota").valueAsNumber, input("seconds").valueAsNumber];
  await storageBuckets.open(input("name").value, {
    persisted: input("persisted").checked,
    quota: mebibytes ? mebibytes * MIB : undefined,
    expires: seconds ? Date.now() + seconds * 1000 : undefined,
  });
  if (seconds) setTimeout(() => void attempt(list), Math.min(seconds * 1000 + 100, 2 ** 30));
  await list();
});
addEventListener("focus", () => void attempt(list));
void attempt(list);
