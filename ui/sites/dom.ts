// The little that the test sites have in common.

import { formatSize } from "../common/format";

export function element<T extends HTMLElement>(id: string, kind: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`The page has no #${id}.`);
  return found;
}

export function show(id: string, text: string): void {
  element(id, HTMLElement).textContent = text;
}

export function describe(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}` : String(error);
}

/** Runs `action` on a click, and shows its failure in `#status`. */
export function onClick(id: string, action: () => unknown): void {
  element(id, HTMLButtonElement).addEventListener("click", () => void attempt(action));
}

export async function attempt(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch (error) {
    show("status", describe(error));
  }
}

/** Shows the estimate in `#usage` and `#meter`, and gives its details. */
export async function showUsage(): Promise<Record<string, number>> {
  const estimate: StorageEstimate & { usageDetails?: Record<string, number> } =
    await navigator.storage.estimate();
  const { usage = 0, quota = 0, usageDetails = {} } = estimate;
  show("usage", `${formatSize(usage)} of ${formatSize(quota)}`);
  element("meter", HTMLProgressElement).value = quota ? usage / quota : 1;
  return usageDetails;
}

/** Adds a line to the top of `#log`. */
export function log(text: string): void {
  element("log", HTMLElement).prepend(Object.assign(document.createElement("li"), { textContent: text }));
}

export function noise(bytes: number): Uint8Array<ArrayBuffer> {
  const data = new Uint8Array(bytes);
  for (let at = 0; at < bytes; at += 65536) crypto.getRandomValues(data.subarray(at, at + 65536));
  return data;
}

function openDatabase(factory: IDBFactory): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = factory.open("records", 1);
    request.onupgradeneeded = () => request.result.createObjectStore("records", { autoIncrement: true });
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error("The database did not open."));
  });
}

export async function changeRecords(
  factory: IDBFactory,
  change: (records: IDBObjectStore) => void,
): Promise<void> {
  const database = await openDatabase(factory);
  await new Promise((resolve, reject) => {
    const transaction = database.transaction("records", "readwrite");
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error ?? new Error("The transaction was aborted."));
    change(transaction.objectStore("records"));
  }).finally(() => database.close());
}
