// How closely a worker is held to a quota: `node benches/limits.js`, after `cargo build --release`.

process.env.LARDER ??= "target/release/larder";
process.env.PATIENCE_MS ??= "300000";
const { Larder, MiB } = await import("../tests/harness/larder.js");
const { startWorker } = await import("../tests/harness/workers.js");

const ROUNDS = 40;
const QUOTA_MIB = 8;

/** Each gives a way to write a piece, and one to delete them all. */
const STORES = {
  records: async (db) => [
    (bytes, key) => transact(db, (store) => store.put(bytes, key)),
    () => transact(db, (store) => store.clear()),
  ],
  "blobs in records": async (db) => [
    (bytes, key) => transact(db, (store) => store.put(new Blob([bytes]), key)),
    () => transact(db, (store) => store.delete(IDBKeyRange.lowerBound(""))),
  ],
  responses: async () => [putCache, () => caches.delete("c")],
  files: async () => {
    const root = await navigator.storage.getDirectory();
    const putFileInFolder = async (bytes, key) => {
      const folder = await root.getDirectoryHandle("folder", { create: true });
      await putFile(bytes, key, { getDirectory: () => folder });
    };
    return [putFileInFolder, () => root.removeEntry("folder", { recursive: true })];
  },
};

/** Runs in the worker. */
async function fillAndEmpty(store, rounds) {
  const [put, empty] = await eval(store)(await openDb());
  const [written, piece] = [[], noise(MiB)];
  let refusedAfterDeleting = 0;
  for (let round = 0; round < rounds; round++) {
    written.push((await fillUp(put))[1]);
    await empty();
    if ((await outcome(() => put(piece, "piece-0"))) !== "ok") refusedAfterDeleting++;
    await empty().catch(() => {});
    await new Promise((done) => setTimeout(done, 100));
  }
  written.sort((a, b) => a - b);
  return { least: written[0], median: written[rounds >> 1], most: written.at(-1), refusedAfterDeleting };
}

const larder = await Larder.create();
try {
  const rows = {};
  for (const [name, store] of Object.entries(STORES)) {
    const page = await larder.open(name.split(" ")[0], { flags: ["--quota", `${QUOTA_MIB * MiB}`] });
    rows[name] = await (await startWorker(page, "dedicated")).run(fillAndEmpty, `${store}`, ROUNDS);
  }
  console.log(`Pieces of 1 MiB that a worker wrote under a quota of ${QUOTA_MIB} MiB, in ${ROUNDS} rounds:`);
  console.table(rows);
} finally {
  await larder.dispose();
}
