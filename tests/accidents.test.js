// What heavy use, other programs and bad luck do to a profile.

import assert from "node:assert/strict";
import { once } from "node:events";
import { chmodSync, mkdirSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { BINARY, MiB, QUOTA, becomes, eventually, scenario } from "./harness/larder.js";
import { withinPatience } from "./harness/wait.js";

const fillUp = (folder) =>
  assert.throws(() => writeFileSync(join(folder, "filler"), Buffer.alloc(64 * MiB)), { code: "ENOSPC" });

/** Runs in the page. */
const collectGarbage = () => void Array.from({ length: 20 }, () => new ArrayBuffer(8 * MiB));

scenario(
  "a save that is aborted, refused or dropped leaves nothing, and never replaces the file",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--quota", "4MiB"] });
    const refused = await page.run(async () => {
      await putFile("kept");
      const file = await (await navigator.storage.getDirectory()).getFileHandle("k");
      const begin = async () => {
        const stream = await file.createWritable();
        return stream.write("half " + "written").then(() => stream);
      };
      await (await begin()).abort();
      for (let n = 0; n < 5; n++) await begin();
      return outcome(async () => (await begin()).write(noise(5 * MiB)));
    });
    assert.equal(refused, QUOTA);
    await eventually(async () => {
      await page.run(collectGarbage);
      assert.ok(larder.filesHolding("half written").length < 2);
    });
    assert.equal((await page.run(() => contents()))[3], "kept");
  },
);

scenario("a save through a writer or a pipe outlasts a collection of its stream", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    const root = await navigator.storage.getDirectory();
    const open = async (name) => (await root.getFileHandle(name, { create: true })).createWritable();
    const { readable, writable } = new TransformStream();
    self.writers = [(await open("k")).getWriter(), writable.getWriter()];
    self.piped = readable.pipeTo(await open("piped"));
    self.witness = new WeakRef(await open("dropped"));
  });
  await eventually(async () => {
    await page.run(collectGarbage);
    assert.ok(await page.run(() => !self.witness.deref()));
  });
  const saved = await page.run(async () => {
    await Promise.all([...self.writers.flatMap((it) => [it.write("whole"), it.close()]), self.piped]);
    const root = await navigator.storage.getDirectory();
    return Promise.all(
      ["k", "piped"].map(async (name) => (await (await root.getFileHandle(name)).getFile()).text()),
    );
  });
  assert.deepEqual(saved, ["whole", "whole"]);
});

scenario("at a full quota, the later of two puts of one request is the one that stays", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "3MiB"] });
  const kept = await page.run(async () => {
    await putCache(noise(2 * MiB));
    const cache = await caches.open("c");
    await Promise.all([noise(2 * MiB), "later"].map((body) => cache.put("/k", new Response(body))));
    return (await (await cache.match("/k")).text()).slice(0, 5);
  });
  assert.equal(kept, "later");
});

scenario("folders count against the quota", async (larder) => {
  const page = await larder.open("a", { flags: ["--quota", "100KiB"] });
  const [made, used, error] = await page.run(async () => {
    const root = await navigator.storage.getDirectory();
    for (let n = 0; n < 100; n++) {
      const error = await outcome(() => root.getDirectoryHandle(`${n}`, { create: true }));
      const used = await usage();
      if (error !== "ok") return [n, used, error];
    }
    return [100];
  });
  assert.deepEqual([made, used, error], [25, 100 * 1024, QUOTA]);
});

scenario("a very deep tree is counted, exported and cleared with few descriptors", async (larder) => {
  await (await larder.open("a")).run(() => putFile("root"));
  await larder.quit();
  const deepest = join(
    larder.profile,
    dirname(larder.filesHolding("root").find((it) => it.endsWith("/k"))),
    "d/".repeat(1200),
  );
  mkdirSync(deepest, { recursive: true });
  writeFileSync(join(deepest, "file"), Buffer.alloc(MiB));
  larder.wrapper = ["prlimit", "--nofile=256"];
  await larder.cli("check", "--repair");
  assert.equal((await larder.site("a")).usage, 1200 * 4096 + MiB + 2 * 128 + "root".length);
  const archive = join(larder.desktop.home, "site.zip");
  await larder.cli("export", "a.localhost", archive);
  await larder.cli("import", archive, "--yes");
  await larder.cli("clear", "a.localhost");
  assert.deepEqual(
    [await larder.sites(), larder.files().filter(({ name }) => name.includes("FileSystem"))],
    [[], []],
  );
});

scenario("a folder that cannot be read fails a clearing, and does not pass for empty", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => fill("secret", await navigator.storageBuckets.open("inbox")));
  await larder.quit();
  const file = larder.filesHolding("secret").find((name) => name.endsWith("/k"));
  const root = join(larder.profile, file.slice(0, file.indexOf("/larder-bucket")));
  chmodSync(root, 0o300);
  // Without its capabilities, root too is held to a folder's mode.
  larder.wrapper = ["bwrap", "--dev-bind", "/", "/", "--cap-drop", "ALL"];
  const { status, stderr } = await larder.attempt("clear", "a.localhost", "--bucket", "inbox");
  chmodSync(root, 0o700);
  assert.match(
    `${status} ${stderr}`,
    /^1 .*could not be deleted.*cannot read .*FileSystem: Permission denied/,
  );
});

scenario(
  "when another program fills the disk, writes get quota errors and older data can be read",
  async (larder) => {
    const disk = await larder.useSmallDisk(48 * MiB);
    const page = await larder.open("a", { headers: { "Cache-Control": "no-store" } });
    await page.run(() => fill("older"));
    fillUp(disk);
    // The page learns of it within a second.
    await becomes(() => page.run(() => outcome(() => putFile(noise(50_000)))), QUOTA);
    assert.deepEqual(await page.run(() => tryEveryStore(50_000, "k")), Array(3).fill(QUOTA));
    assert.deepEqual(await page.run(() => contents()), Array(4).fill("older"));
    truncateSync(join(disk, "filler"));
    await becomes(() => page.run(() => tryEveryStore(50_000, "k")), Array(3).fill("ok"));
  },
);

scenario(
  "a small runtime folder does not fail the self-test, and a full one does not end the browser",
  async (larder) => {
    const folder = join(larder.desktop.home, "small");
    const outside = await larder.useSmallDisk(8 * MiB, folder);
    larder.desktop.env.XDG_RUNTIME_DIR = folder;
    assert.match(await larder.cli("check"), /passed Larder's self-test/);
    await larder.open("a");
    fillUp(outside);
    assert.deepEqual(
      await (await larder.open("b")).run(() => fill("v").then(() => contents())),
      Array(4).fill("v"),
    );
  },
  { newEngine: true },
);

scenario("a damaged salt loses no data, and stops no clearing", async (larder) => {
  await (await larder.open("a")).run(() => fill("kept"));
  await larder.quit();
  truncateSync(join(larder.profile, "cache/CacheStorage/salt"));
  await larder.cli("sites");
  writeFileSync(join(larder.profile, "engine/storage/salt"), "replaced");
  assert.match(await larder.cli("check", "--repair"), /a folder that the engine could not find is back/);
  assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("kept"));
  await larder.cli("clear", "--all", "--yes");
  assert.deepEqual(larder.filesHolding("kept"), []);
});

scenario("a command says that the browser is stopped, and goes on when that does", async (larder) => {
  await larder.open("a");
  larder.process.kill("SIGSTOP");
  const command = larder.desktop.spawn(BINARY, ["sites", "--profile", larder.profile], { stdio: "pipe" });
  const [said] = await withinPatience(once(command.stderr, "data"), "a word from the command");
  assert.match(`${said}`, new RegExp(`stopped.*kill -CONT ${larder.process.pid}`));
  larder.process.kill("SIGCONT");
  assert.deepEqual(await command.exited, [0, null]);
});

scenario("a follower of events that has left costs the browser nothing", async (larder) => {
  await larder.open("a");
  const threads = () => readdirSync(`/proc/${larder.process.pid}/task`).length;
  const before = threads();
  for (let n = 0; n < 20; n++) {
    const follower = larder.desktop.spawn(BINARY, ["events", "--profile", larder.profile], { stdio: "pipe" });
    await once(follower.stderr, "data");
    follower.kill();
  }
  await eventually(() => assert.ok(threads() < before + 10));
});

scenario("a site's control characters are escaped in JSON too", async (larder) => {
  const key = "\x9b2J\x7f";
  await (await larder.open("a")).run((key) => ((localStorage[key] = "v"), usage()), key);
  const json = await larder.cli("show", "a.localhost", "--json");
  assert.doesNotMatch(json, /[\x7f-\x9f]/);
  assert.ok(JSON.stringify(JSON.parse(json)).includes(key));
});
