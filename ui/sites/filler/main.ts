import { formatSize } from "../../common/format";
import { attempt, changeRecords, describe, element, noise, onClick, show } from "../dom";

const CHUNK = 256 * 1024;

const WRITERS: Record<string, (name: string) => unknown> = {
  localStorage: (name) => localStorage.setItem(name, "x".repeat(CHUNK)),
  indexedDB: () => changeRecords(indexedDB, (records) => records.add(noise(CHUNK))),
  caches: async (name) => (await caches.open("filler")).put(`/${name}`, new Response(noise(CHUNK))),
  async fileSystem(name) {
    const root = await navigator.storage.getDirectory();
    const stream = await (await root.getFileHandle(name, { create: true })).createWritable();
    await stream.write(noise(CHUNK));
    await stream.close();
  },
};

/** The run that may go on. Stopping or starting another ends it. */
let current: object | null = null;

async function showUsage(): Promise<void> {
  const estimate: StorageEstimate & { usageDetails?: Record<string, number> } =
    await navigator.storage.estimate();
  const { usage = 0, quota = 0, usageDetails = {} } = estimate;
  show("usage", `${formatSize(usage)} of ${formatSize(quota)}`);
  element("meter", HTMLProgressElement).value = quota ? usage / quota : 1;
  show(
    "details",
    Object.entries(usageDetails)
      .map(([api, bytes]) => `${api}: ${formatSize(bytes)}`)
      .join(" · ") || "Nothing stored.",
  );
}

async function fill(write: (name: string) => unknown): Promise<void> {
  const run = (current = {});
  let written = 0;
  try {
    for (show("status", "Writing…"); current === run; written += CHUNK) {
      await write(crypto.randomUUID());
      await showUsage();
    }
    show("status", `Stopped after ${formatSize(written)}.`);
  } catch (error) {
    show("status", `Refused after ${formatSize(written)}. ${describe(error)}`);
  }
}

async function empty(): Promise<void> {
  current = null;
  localStorage.clear();
  // A deleted cache keeps its entries for as long as a script might still use it.
  const cache = await caches.open("filler");
  for (const request of await cache.keys()) await cache.delete(request);
  await caches.delete("filler");
  await new Promise((done) => (indexedDB.deleteDatabase("records").onsuccess = done));
  const root = await navigator.storage.getDirectory();
  for await (const name of root.keys()) await root.removeEntry(name);
  show("status", "Deleted.");
  await showUsage();
}

for (const [api, write] of Object.entries(WRITERS)) onClick(api, () => fill(write));
onClick("stop", () => (current = null));
onClick("empty", empty);
addEventListener("focus", () => void attempt(showUsage));
void attempt(showUsage);
