// Sync access handles. libraries.test.js runs SQLite on them.

import assert from "node:assert/strict";
import { MiB, QUOTA, assertBetween, becomes, eventually, scenario } from "./harness/larder.js";
import { startWorker } from "./harness/workers.js";

const LOCKED = "NoModificationAllowedError";

/** Runs in a worker. The handle becomes `self.handle`. */
async function open(path, bucket) {
  let folder = await directoryOf(bucket ? await navigator.storageBuckets.open(bucket) : self);
  for (const name of path.slice(0, -1)) folder = await folder.getDirectoryHandle(name, { create: true });
  const file = await folder.getFileHandle(path.at(-1), { create: true });
  return outcome(async () => (self.handle = await file.createSyncAccessHandle()));
}

scenario("a handle reads and writes as the standard says, in any bucket, and is counted", async (larder) => {
  const page = await larder.open("a");
  const worker = await startWorker(page, "dedicated");
  for (const bucket of [null, "named"]) {
    await worker.run(open, ["k"], bucket);
    const seen = await worker.run(async () => {
      const { handle } = self;
      const bytes = (text) => new TextEncoder().encode(text);
      const rest = (options, into = new Uint8Array(20)) =>
        [...into.subarray(0, handle.read(into, options))].join("");
      const large = noise(MiB + 1);
      const back = new Uint8Array(large.length);
      return [
        handle instanceof self.FileSystemSyncAccessHandle,
        [
          handle.write(large),
          handle.read(back.buffer, { at: 0 }),
          back.every((byte, at) => byte === large[at]),
        ],
        // The buffers can still be transferred.
        structuredClone(back, { transfer: [back.buffer, large.buffer] }).length,
        (handle.truncate(0), handle.write(new DataView(Uint8Array.of(9, 1, 2, 9).buffer, 1, 2))),
        [
          handle.write(Uint8Array.of(3), { at: 4 }),
          rest({ at: 1 }),
          rest({ at: 99 }),
          handle.write(Uint8Array.of(4)),
        ],
        [rest({ at: 0 }), handle.getSize()],
        await Promise.all([-1, NaN, 2 ** 53].map((at) => outcome(() => handle.read(bytes("x"), { at })))),
        await outcome(() => handle.write("text")),
        (handle.truncate(0),
        handle.write(bytes("x".repeat(5000))),
        handle.flush(),
        handle.close(),
        handle.close()) ?? null,
        await Promise.all(
          ["getSize", "flush", "read", "write"].map((it) => outcome(() => handle[it](bytes("")))),
        ),
      ];
    });
    assert.deepEqual(seen, [
      true,
      [MiB + 1, MiB + 1, true],
      MiB + 1,
      2,
      [1, "2003", "", 1],
      ["120034", 6],
      Array(3).fill("TypeError"),
      "TypeError",
      null,
      Array(4).fill("InvalidStateError"),
    ]);
    const inPage = async (name) => {
      const owner = name ? await navigator.storageBuckets.open(name) : self;
      return [await usage(name ? owner : undefined), (await contents(owner)).at(-1).length];
    };
    assert.deepEqual(await page.run(inPage, bucket), [5128, 5000]);
  }
});

scenario(
  "a handle excludes handles, streams, removals and moves in every tab, until it ends",
  async (larder) => {
    const [page, other] = [await larder.open("a"), await larder.open("a")];
    const [worker, rival] = [await startWorker(page, "dedicated"), await startWorker(other, "dedicated")];
    const PATH = ["folder", "k"];
    const meddle = async () => {
      const root = await navigator.storage.getDirectory();
      const folder = await root.getDirectoryHandle("folder");
      const [file, spare] = [
        await folder.getFileHandle("k"),
        await root.getFileHandle("spare", { create: true }),
      ];
      return [
        await outcome(() => file.createWritable()),
        await outcome(() => folder.removeEntry("k")),
        await outcome(() => root.removeEntry("folder", { recursive: true })),
        await outcome(() => file.move(root, "moved")),
        await outcome(() => folder.move(root, "moved")),
        await outcome(() => spare.move(folder, "k")),
        await outcome(() => root.removeEntry("spare")),
      ];
    };
    assert.deepEqual([await worker.run(open, PATH), await rival.run(open, PATH)], ["ok", LOCKED]);
    assert.deepEqual(await other.run(meddle), [...Array(6).fill(LOCKED), "ok"]);
    // The same name is another file in another bucket, and under another site.
    assert.equal(await rival.run(open, PATH, "named"), "ok");
    assert.equal(await (await startWorker(await other.frame("b"), "dedicated")).run(open, PATH), "ok");

    await worker.run(() => self.handle.close());
    await other.run(async () => {
      const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle("folder");
      self.stream = await (await folder.getFileHandle("k")).createWritable();
    });
    assert.equal(await worker.run(open, PATH), LOCKED);
    const moveFolder = async (root) => (
      (root = await directoryOf(self)),
      (await root.getDirectoryHandle("folder")).move(root, "moved")
    );
    assert.equal(await page.run(`() => outcome(${moveFolder})`), LOCKED);
    await other.run(() => self.stream.close());
    assert.equal(await worker.run(open, PATH), "ok");

    await worker.terminate();
    await becomes(() => rival.run(open, PATH), "ok");
    await larder.crash("WebKitWebProces", (_, at) => at > 0);
    const survivor = await startWorker(await larder.open("a"), "dedicated");
    await becomes(() => survivor.run(open, PATH), "ok");
  },
);

scenario(
  "a stream whose file was removed does not stop the move of a new file with that name",
  async (larder) => {
    const page = await larder.open("a");
    const moveNamesake = async () => {
      const root = await directoryOf(self);
      const create = () => root.getFileHandle("k", { create: true });
      self.stream = await (await create()).createWritable();
      return [
        await outcome(() => root.removeEntry("k")),
        await outcome(async () => (await create()).move(root, "moved")),
      ];
    };
    // WebKitGTK 2.50 removes the file. 2.54 refuses, as the standard says, and the stream then still locks it.
    assert.match(String(await page.run(moveNamesake)), new RegExp(`^(ok|${LOCKED}),\\1$`));
  },
);

scenario("a page that is left releases its files for the next, and starts anew on return", async (larder) => {
  const page = await larder.open("a");
  assert.equal(await (await startWorker(page, "dedicated")).run(open, ["k"]), "ok");
  const next = await page.goto("a");
  const worker = await startWorker(next, "dedicated");
  await becomes(() => worker.run(open, ["k"]), "ok");
  let reloaded = false;
  larder.web.serve(new URL(page.url).pathname, () => ((reloaded = true), "again"));
  next.start(() => history.back());
  await eventually(() => assert.ok(reloaded));
});

scenario("a handle is refused at a limit, and is closed by a clearing or a block", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "8MiB"] });
  const worker = await startWorker(page, "dedicated");
  const write = (size, at) => outcome(() => self.handle.write(noise(size), { at }));
  await worker.run(open, ["k"]);
  assert.deepEqual(await worker.run(() => fillUp((bytes) => self.handle.write(bytes))), [QUOTA, 7]);
  assert.equal(await worker.run(write, 7 * MiB, 0), "ok");
  assert.equal(await worker.run(write, 1, 2 ** 50), QUOTA);
  assert.equal(await worker.run(() => outcome(() => self.handle.truncate(9 * MiB))), QUOTA);
  assertBetween(await page.run(() => usage()), 7 * MiB, 7 * MiB + 200);

  await larder.cli("clear", page.origin);
  const next = await startWorker(page, "dedicated");
  assert.equal(await next.run(open, ["k"]), "ok");
  assert.equal(await worker.run(write, 10, 0), "InvalidStateError");
  assert.equal(await next.run(write, 10, 0), "ok");
  await larder.setRule("a", { access: "block" });
  assert.equal(await next.run(write, 20, 0), "SecurityError");
  await becomes(() => next.run(() => outcome(() => self.handle.getSize())), "InvalidStateError");
  assert.equal((await larder.site("a")).usage, 138);
});
