// Data goes only where it was named: not an embedder's, not a neighbour's, and not what is stored afterwards.

import assert from "node:assert/strict";
import { statSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { MiB, becomes, scenario, screenScenario } from "./harness/larder.js";

const state = async () => [...(await contents()), (await navigator.serviceWorker.getRegistrations()).length];
const whole = (text) => [...Array(4).fill(text), 1];
const NOTHING = [null, null, null, null, 0];

function fillWithWorker(page, text) {
  page.web.script("/worker.js", () => {});
  return page.run((text) => fill(text).then(() => registerWorker("/worker.js")), text);
}

for (const [relation, host] of [
  ["another site", "video"],
  ["a sibling subdomain", "x.a"],
]) {
  for (const [deletion, request] of [
    ["clearing", (origin) => ({ type: "clear", scope: { origin } })],
    ["evicting", (origin) => ({ type: "evictNow", origin })],
  ]) {
    scenario(`${deletion} ${relation} spares the site that embedded it in an earlier run`, async (larder) => {
      const embedder = await larder.open("a");
      await fillWithWorker(embedder, "embedder");
      await (await embedder.frame(host)).run(() => caches.keys());
      await larder.quit();

      const embedded = await larder.open(host);
      await fillWithWorker(embedded, "embedded");
      await larder.request(request(embedded.origin));
      assert.deepEqual(await embedded.run(state), NOTHING);
      assert.deepEqual(await (await embedded.goto("a")).run(state), whole("embedder"));
    });
  }
}

scenario(
  "what is stored after a clearing is there at the next start, however it is embedded",
  async (larder) => {
    for (const host of ["a", "b"]) {
      const embedder = await larder.open(host);
      await fillWithWorker(embedder, "embedder");
      await fillWithWorker(await embedder.frame("x.a"), host === "a" ? "secret-5f1c" : "partition");
    }
    const site = await larder.open("x.a");
    await larder.cli("clear", site.origin);
    assert.deepEqual(larder.filesHolding("secret-5f1c"), []);
    await fillWithWorker(site, "newer");
    await becomes(async () => "serviceWorkerRegistrations" in (await larder.site("x.a")).usage_details, true);
    await larder.quit();

    const again = await larder.open("x.a");
    assert.deepEqual(await again.run(state), whole("newer"));
    const embedder = await again.goto("a");
    assert.deepEqual(await embedder.run(state), whole("embedder"));
    assert.deepEqual((await (await embedder.frame("x.a")).run(state)).slice(1), NOTHING.slice(1));
  },
);

scenario("a host too long for a file name is cleared like any other", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("older"));
  const long = await page.goto([..."xxx"].map((it) => it.repeat(60)).join(".") + `.${"y".repeat(56)}`);
  await long.run(() => putCache("secret-5f1c").then(() => putFile("secret-5f1c")));
  await larder.cli("clear", "--all", "--yes");
  assert.deepEqual(larder.filesHolding("secret-5f1c"), []);
  await long.run(() => putFile("secret-5f1c"));
  await (await long.goto("a")).run(() => fill("newer"));
  await larder.quit();

  await larder.cli("clear", long.origin);
  assert.deepEqual(larder.filesHolding("secret-5f1c"), []);
  assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("newer"));
});

screenScenario(
  "an import from the command line is not taken by a clearing that still waits",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a");
    await page.run(() => fill("exported"));
    const elsewhere = await page.goto("b");
    const archive = join(larder.desktop.home, "a.zip");
    await larder.cli("export", page.origin, archive);
    await screen.click("button", "Storage settings");
    await screen.click("button", /^Clear http:\/\/a\./);
    await screen.click("button", "Clear");
    await screen.find("button", "Undo");
    await larder.cli("import", "--yes", archive);
    await screen.lacks(/Clearing http/);
    assert.deepEqual(await (await elsewhere.goto("a")).run(() => contents()), Array(4).fill("exported"));
  },
);

scenario("a file's lastModified is when it was written, in any bucket", async (larder) => {
  const page = await larder.open("a");
  const write = async () => {
    self.owners = [self, await navigator.storageBuckets.open("b")];
    for (const owner of self.owners) await putFile("v", "k.txt", owner);
  };
  await page.run(write);
  const written = new Date("2020-02-03T04:05:06Z");
  for (const { name } of larder.files().filter(({ name }) => name.endsWith("/k.txt")))
    utimesSync(join(larder.profile, name), written, written);
  const read = async (owner) => {
    const file = await (await (await directoryOf(self.owners[owner])).getFileHandle("k.txt")).getFile();
    return [file.name, file.type, file.lastModified, await file.text()];
  };
  for (const owner of [0, 1])
    assert.deepEqual(await page.run(read, owner), ["k.txt", "text/plain", +written, "v"]);
});

scenario("a view of a buffer is written to a file as that view", async (larder) => {
  const written = await (
    await larder.open("a")
  ).run(async () => {
    const { buffer } = new Uint8Array([0, 1, 2, 3, 4, 5, 6, 7]);
    const part = new Uint8Array(buffer, 2, 2);
    const ways = [
      (stream) => stream.write(part).then(() => stream.close()),
      (stream) => stream.write(new DataView(buffer, 2, 2)).then(() => stream.close()),
      (stream) => stream.write(new Uint16Array(buffer, 2, 1)).then(() => stream.close()),
      (stream) => stream.write({ type: "write", position: 0, data: part }).then(() => stream.close()),
      (stream) => new ReadableStream({ start: (it) => (it.enqueue(part), it.close()) }).pipeTo(stream),
    ];
    const file = await (await directoryOf(self)).getFileHandle("file", { create: true });
    const found = [];
    for (const write of ways) {
      await write(await file.createWritable());
      found.push([...new Uint8Array(await (await file.getFile()).arrayBuffer())]);
    }
    return found;
  });
  assert.deepEqual(written, Array(5).fill([2, 3]));
});

screenScenario(
  "a site whose files cannot be deleted is evicted once, and the next one makes the room",
  async (larder) => {
    let page = await larder.open("stuck");
    await page.run(() => putFile(noise(2 * MiB)));
    page = await page.goto("next");
    await page.run(() => putFile(noise(2 * MiB)));
    await larder.quit();
    // The older of the two files is in a folder that is mounted read-only.
    const [folder] = larder
      .files()
      .filter(({ name }) => name.endsWith("FileSystem/k"))
      .map(({ name }) => join(larder.profile, name))
      .sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs)
      .map(dirname);
    larder.wrapper = ["bwrap", "--dev-bind", "/", "/", "--ro-bind", folder, folder];

    await larder.open("other", { flags: ["--budget", "3MiB"] });
    await larder.screen.shows(/Some of the data could not be deleted.*Read-only file system/);
    const evicted = async () => (await larder.activity()).map(([host]) => host);
    await becomes(evicted, ["stuck", "next"]);
    assert.ok((await larder.site("stuck")).usage >= 2 * MiB);
  },
);

scenario("an import's caches are there, though a frame of the site's has run", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("exported"));
  await (await page.frame("b")).run(() => putFile("frame"));
  const elsewhere = await page.goto("c");
  const archive = join(larder.desktop.home, "a.zip");
  await larder.cli("export", page.origin, archive);
  await larder.cli("import", "--yes", archive);
  assert.deepEqual(await (await elsewhere.goto("a")).run(() => contents()), Array(4).fill("exported"));
});
