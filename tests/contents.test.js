// Looking into a site, and changing one piece of it: in the storage panel, in settings and from the command line.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MiB, becomes, eventually, pixelScenario, scenario, screenScenario } from "./harness/larder.js";

const MARKUP = "<img src=x onerror=alert(1)>";

async function openPanel({ screen }) {
  await screen.find("button", /^Site storage/);
  await screen.press("ctrl+shift+s");
  await screen.find("button", "Close the storage panel");
}

/** Goes to the top of the contents, and opens these entries in turn. */
async function openEntry({ screen }, ...names) {
  await screen.click("button", "All");
  for (const name of names) await screen.click("button", name);
}

async function deleteEntry({ screen }, name) {
  await screen.click("button", `Delete ${name}`);
  await screen.click("button", "Delete");
}

const valueIs = ({ screen }, text) => screen.find("textbox", "Value", { text });

screenScenario("an item is edited and deleted from the panel, and the page hears of it", async (larder) => {
  const { screen } = larder;
  const page = await larder.open("a");
  await page.run((markup) => {
    Object.assign(localStorage, { [markup]: "<b>old</b>", other: "needle", "\uD800": "lone" });
    sessionStorage.draft = "first";
    recordStorageEvents();
  }, MARKUP);
  await openPanel(larder);
  for (const [area, name, old] of [
    ["localStorage", MARKUP, "<b>old</b>"],
    ["sessionStorage", "draft", "first"],
  ]) {
    await openEntry(larder, area, name);
    await valueIs(larder, old);
    await screen.fill("Value", "<i>new</i>");
    await screen.click("button", "Apply");
    await screen.lacks(/Apply/);
  }
  await openEntry(larder, "localStorage");
  await deleteEntry(larder, "\uFFFD");
  await screen.shows(/2 rows/);
  await screen.fill("Search this list", "NEEDLE");
  await screen.shows(/other[^]*1 row,/);
  await becomes(
    () => page.run(() => self.heard),
    [
      ["local", MARKUP, "<b>old</b>", "<i>new</i>"],
      ["session", "draft", "first", "<i>new</i>"],
      ["local", "\uD800", "lone", null],
    ],
  );
  assert.deepEqual(await page.run(() => [localStorage.length, sessionStorage.draft]), [2, "<i>new</i>"]);
});

pixelScenario(
  "records are listed by size and previewed, and one database is deleted under its page",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a");
    await page.run(async (markup) => {
      await putDb("stays");
      const request = indexedDB.open(markup);
      request.onupgradeneeded = () => request.result.createObjectStore("s");
      self.closed_ = nextEvent((self.db = await settled(request)), "close").then(() => "closed");
      const tags = ["é", "é", "😀"];
      const note = { text: markup, tags, again: tags, at: new Date(0), n: -1.5, big: 2n ** 70n, none: null };
      const rest = {
        map: new Map([[1, new Set([true])]]),
        bytes: new Uint8Array(3),
        blob: new Blob(["xy"]),
        last: 7,
      };
      await transact(self.db, (store) => {
        store.put({ ...note, ...rest }, ["note", 1]);
        store.put(new Blob([noise(MiB)]), "video");
        for (let n = 0; n < 2000; n++) store.put(n, n);
      });
    }, MARKUP);
    await openPanel(larder);
    await openEntry(larder, "IndexedDB", MARKUP);
    await screen.shows(/2002 records/);
    await screen.click("button", "s");
    await screen.shows(/video[^]*\["note", 1\][^]*2,002 rows/);
    const [, , stepWidth] = await screen.boundsOf(await screen.find("button", "s"));
    assert.ok(stepWidth > 20, "a long name earlier in the trail leaves room for the last step");
    const [panelX, panelY] = await screen.boundsOf(await screen.find("document", "Storage panel"));
    const corner = () => screen.colourAt(panelX + 4, panelY + 4);
    const undimmed = await corner();
    await screen.click("button", '["note", 1]');
    const lines = [
      `text: "${MARKUP}"`,
      'tags: ["é", "é", "😀"]',
      "again: (the same object as above)",
      "at: Date(1970-01-01T00:00:00Z)",
      "n: -1.5",
      "big: 1180591620717411303424n",
      "none: null",
      "map: Map [1 => Set [true]]",
      "bytes: Uint8Array(3 bytes)",
      'blob: Blob(2 bytes, "")',
      "last: 7",
    ];
    await valueIs(larder, `{\n  ${lines.join(",\n  ")}\n}`);
    // The wheel scrolls what is drawn, and without a GPU the first dialog is drawn seconds after it is in the document.
    await eventually(async () => assert.notEqual(await corner(), undimmed));
    await screen.click("button", "Close");
    await becomes(corner, undimmed);

    const over = await eventually(async () => screen.centreOf(await screen.find("button", "video")));
    await screen.turnWheel(over, 10);
    await screen.lacks(/^video$/m);
    await screen.clickAt(...over);
    await screen.click("button", "Close");
    await screen.lacks(/^Value$/m);
    await screen.press("End");
    await screen.find("button", "1999");

    await openEntry(larder, "IndexedDB");
    await deleteEntry(larder, MARKUP);
    await screen.shows(/1 row,/);
    assert.equal(await page.run(() => self.closed_), "closed");
    assert.deepEqual(await page.run(async () => [(await indexedDB.databases()).length, await getDb()]), [
      1,
      "stays",
    ]);
    await eventually(async () => assert.ok((await larder.site("a")).usage < MiB));
  },
);

for (const [bucket, way] of [
  [null, []],
  ["inbox", ["Bucket “inbox”"]],
]) {
  screenScenario(
    `a response and a file of the ${bucket ?? "default"} bucket are saved, and deleted alone`,
    async (larder) => {
      const { screen } = larder;
      const page = await larder.open("a");
      await page.run(
        async (bucket, markup) => {
          self.owner = bucket ? await navigator.storageBuckets.open(bucket) : self;
          await fill("stays", self.owner);
          const cache = await self.owner.caches.open(markup);
          await cache.put("/small", new Response(markup));
          await cache.put("/large?v=1", new Response("large".repeat(MiB / 4)));
          const folder = await (await directoryOf(self.owner)).getDirectoryHandle("photos", { create: true });
          await putFile(new Uint8Array([0, 255, 16]), markup, { getDirectory: () => folder });
        },
        bucket,
        MARKUP,
      );
      const saved = async (name) => {
        const path = join(larder.desktop.home, name);
        await screen.click("button", "Save a copy…");
        await screen.chooseFile("Save a copy", path);
        await screen.shows(/Saved .* to /);
        await screen.click("button", "Close");
        return readFileSync(path);
      };
      await openPanel(larder);
      await openEntry(larder, ...way, "Caches", MARKUP, `${page.origin}/small`);
      await valueIs(larder, MARKUP);
      await screen.click("button", "Close");
      await screen.click("button", `${page.origin}/large?v=1`);
      assert.equal(String(await saved("response")), "large".repeat(MiB / 4));
      await openEntry(larder, ...way, "Files", "photos", MARKUP);
      await valueIs(larder, "00 ff 10");
      assert.deepEqual([...(await saved("file"))], [0, 255, 16]);

      await deleteEntry(larder, MARKUP);
      await screen.shows(/There is nothing here/);
      await openEntry(larder, ...way, "Caches");
      await deleteEntry(larder, MARKUP);
      await screen.shows(/1 row,/);
      const left = await page.run(async () => [
        await self.owner.caches.keys(),
        (await contents(self.owner)).slice(-3),
      ]);
      assert.deepEqual(left, [["c"], Array(3).fill("stays")]);
      await eventually(async () => assert.ok((await larder.site("a")).usage < MiB));
    },
  );
}

screenScenario(
  "a cookie's value is hidden until it is asked for, and one cookie can be deleted",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a");
    await page.run(() =>
      ["token=<b>secret-41c2</b>", "theme=dark; max-age=999"].forEach((it) => (document.cookie = it)),
    );
    await screen.click("button", /^Site storage/);
    await screen.click("button", "Manage this site…");
    await openEntry(larder, "Cookies", "token");
    await screen.find("button", "Show value");
    assert.doesNotMatch(await screen.text(), /secret-41c2/);
    await screen.click("button", "Show value");
    await valueIs(larder, "<b>secret-41c2</b>");
    await screen.click("button", "Close");
    await deleteEntry(larder, "token");
    await becomes(() => page.run(() => document.cookie), "theme=dark");
  },
);

scenario(
  "a frame's cache is emptied and its file deleted, and the frame's own site keeps its own",
  async (larder) => {
    const own = await larder.open("b");
    await own.run(() => fill("own"));
    const frame = await (await larder.open("a")).frame("b");
    await frame.run(() => fill("framed").then(() => usage()));
    const key = { origin: frame.origin, embedded_in: "http://a.localhost" };
    for (const kind of ["caches", "files"]) {
      const { entries } = await larder.request({
        type: "list",
        key,
        part: { kind, space: 0 },
        search: "",
        from: 0,
        to: 9,
      });
      await larder.request({ type: "deletePart", key, part: entries[0].part });
    }
    const [item, , ...rest] = await frame.run(() => contents());
    assert.deepEqual([item, ...rest], ["framed", null, null]);
    assert.equal(
      await frame.run(() => putCache("again").then(async () => (await caches.match("/k")).text())),
      "again",
    );
    assert.deepEqual(await own.run(() => contents()), Array(4).fill("own"));
  },
);

scenario("show names what a site holds, open or closed, and changes nothing", async (larder) => {
  larder.web.script("/worker.js", () => {});
  const page = await larder.open("a");
  await page.run(async () => {
    await fill("v");
    await fill("w", await navigator.storageBuckets.open("inbox"));
    await putFile(noise(MiB), "\x1b[2J\nrow");
    await registerWorker("/worker.js");
    document.cookie = "c=1; max-age=999";
  });
  const names = async () => {
    const held = JSON.parse(await larder.cli("show", "a.localhost", "--json"));
    const nameOf = ({ key, name, scope, path, bucket }) =>
      `${key ?? name ?? scope ?? path}${bucket ? ` in ${bucket}` : ""}`;
    return Object.fromEntries(Object.entries(held).map(([kind, rows]) => [kind, rows.map(nameOf).sort()]));
  };
  const expected = {
    local_storage: ["k"],
    databases: ["db", "db in inbox"],
    caches: ["c", "c in inbox"],
    files: ["\x1b[2J\nrow", "k", "k in inbox"],
    cookies: ["c"],
    service_workers: [`${page.origin}/worker-scope/`],
  };
  await becomes(names, expected);
  await larder.quit();

  const ofEngine = () =>
    larder.contents().filter(({ name }) => /^(engine|cache|cookies)/.test(name) && !name.endsWith("-shm"));
  const [site, files] = [await larder.site("a"), ofEngine()];
  assert.deepEqual(await names(), expected);
  assert.match(await larder.cli("show", page.origin), /^file +1\.0 MiB +\\u\{1b\}\[2J\\nrow$/m);
  assert.deepEqual([await larder.site("a"), ofEngine()], [site, files]);
});

scenario("looking at a database again and again fails none of its page's requests", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => putDb("first"));
  const writing = page.run(async () => {
    const outcomes = new Set();
    for (let n = 0; n < 60; n++) outcomes.add(await outcome(() => putDb(noise(100_000), n)));
    return [...outcomes];
  });
  let isDone = false;
  const look = async () => {
    while (!isDone)
      await larder.request({ type: "inventory", key: { origin: page.origin, embedded_in: null } });
  };
  const [outcomes] = await Promise.all([writing.finally(() => (isDone = true)), look()]);
  assert.deepEqual(outcomes, ["ok"]);
  await larder.quit();
  const count = async () => settled((await openDb()).transaction("s").objectStore("s").count());
  assert.equal(await (await larder.open("a")).run(count), 61);
});

screenScenario("a host that has only cookies is listed, and can be cleared alone", async (larder) => {
  const { screen } = larder;
  const pages = {};
  for (const host of ["a", "b", "c"])
    await (pages[host] = await larder.open(host)).run(() => void (document.cookie = "c=1"));
  await pages.a.run(() => void (localStorage.k = "v"));
  const listed = async () =>
    JSON.parse(await larder.cli("sites", "--cookies", "--json"))
      .map((it) => [new URL(it.origin).hostname, it.cookies, it.only_cookies])
      .sort();
  await becomes(listed, [
    ["a.localhost", 1, false],
    ["b.localhost", 1, true],
    ["c.localhost", 1, true],
  ]);
  assert.match(await larder.cli("sites", "--cookies"), /^b\.localhost .* 1 /m);
  assert.equal((await larder.sites()).length, 1);

  await larder.cli("clear", "b.localhost");
  await screen.click("button", "Storage settings");
  await screen.shows(/2\s*cookies[^]*HTTP cache[^]*Only cookies/);
  await screen.click("button", "Clear c.localhost");
  await screen.click("button", "Clear");
  await screen.click("button", "Clear now");
  await screen.lacks(/Only cookies/);
  const cookies = await Promise.all(Object.values(pages).map((page) => page.run(() => document.cookie)));
  assert.deepEqual(cookies, ["c=1", "", ""]);
});
