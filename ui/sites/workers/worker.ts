// Fills a store until it is refused, purges, and writes again. As a dedicated worker it uses IndexedDB, and as a
// service worker a cache.

import { formatSize } from "../../common/format";
import { changeRecords, describe, noise } from "../dom";

const PIECE = 256 * 1024;

interface Store {
  add(): Promise<void>;
  /** Gives the number of pieces that it has deleted. */
  deleteOlderHalf(): Promise<number>;
}

const database: Store = {
  add: () => changeRecords(indexedDB, (records) => records.add(noise(PIECE))),
  async deleteOlderHalf() {
    let older: IDBValidKey[] = [];
    await changeRecords(indexedDB, (records) => {
      const keys = records.getAllKeys();
      keys.onsuccess = () => (older = olderHalf(keys.result)).forEach((key) => records.delete(key));
    });
    return older.length;
  },
};

const cache: Store = {
  add: async () => (await caches.open("pieces")).put(`/${crypto.randomUUID()}`, new Response(noise(PIECE))),
  async deleteOlderHalf() {
    const pieces = await caches.open("pieces");
    const older = olderHalf(await pieces.keys());
    await Promise.all(older.map((request) => pieces.delete(request)));
    return older.length;
  },
};

function olderHalf<T>(all: readonly T[]): T[] {
  return all.slice(0, Math.ceil(all.length / 2));
}

async function fillAndPurge(store: Store, say: (text: string) => void): Promise<void> {
  let written = 0;
  try {
    for (; ; written += PIECE) await store.add();
  } catch (error) {
    if (!(error instanceof DOMException && error.name === "QuotaExceededError")) throw error;
  }
  say(`refused with QuotaExceededError after ${formatSize(written)}.`);
  const deleted = await store.deleteOlderHalf();
  if (deleted === 0) return say("has nothing to delete. The other worker holds the room.");
  say(`deleted its oldest ${formatSize(deleted * PIECE)}.`);
  await store.add();
  say("wrote again.");
}

addEventListener("message", (event: MessageEvent & { waitUntil?(work: Promise<unknown>): void }) => {
  const say = (text: string | null) => event.ports[0]?.postMessage(text);
  const work = fillAndPurge("registration" in self ? cache : database, say)
    .catch((error: unknown) => say(describe(error)))
    .then(() => say(null));
  event.waitUntil?.(work);
});
