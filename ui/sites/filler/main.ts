import { formatSize } from "../../common/format";
import { attempt, changeRecords, describe, noise, onClick, show, showUsage } from "../dom";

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

async function showDetails(): Promise<void> {
  const usageDetails = await showUsage();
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
      await showDetails();
    }
    show("status", `Stopped after ${formatSize(written)}.`);
  } catch (error) {
    show("status", `Refused after ${formatSize(written)}. ${describe(error)}`);
  }
}

async function empty(): Promise<void> {
  current = null;
  localStorage.clear();
  await caches.delete("filler");
  await new Promise((done) => (indexedDB.deleteDatabase("records").onsuccess = done));
  const root = await navigator.storage.getDirectory();
  for await (const name of root.keys()) await root.removeEntry(name);
  show("status", "Deleted.");
  await showDetails();
}

for (const [api, write] of Object.entries(WRITERS)) onClick(api, () => fill(write));
onClick("stop", () => (current = null));
onClick("empty", empty);
addEventListener("focus", () => void attempt(showDetails));
void attempt(showDetails);
