// Pages that try to reach what is not theirs, or to wear the browser down. See also bridge.test.js.

import assert from "node:assert/strict";
import { MiB, QUOTA, becomes, scenario, screenScenario } from "./harness/larder.js";
import { PATIENCE_MS, eventually } from "./harness/wait.js";
import { callOf } from "./harness/web.js";

async function assertResponsive(larder) {
  await larder.screen.click("button", "Open a new tab");
  await larder.screen.find("heading", "Test sites");
}

scenario("a frame cannot speak for its parent, nor a parent for its frame", async (larder) => {
  const parent = await larder.open("a", { flags: ["--persist", "allow"] });
  await parent.run(() => void (localStorage.owner = "a"));
  const sibling = await parent.frame("x.a");
  // With this, the two can script each other, but each still has its own origin's storage.
  for (const page of [parent, sibling]) await page.run(() => void (document.domain = "a.localhost"));
  const seen = await sibling.run(async (origin) => {
    Object.defineProperty(self, "origin", { value: origin });
    localStorage.owner = "x.a";
    return [addFrame().contentWindow.localStorage.owner, await navigator.storage.persist()];
  }, parent.origin);
  assert.deepEqual(seen, ["x.a", true]);
  assert.deepEqual(await parent.run(async () => [localStorage.owner, await navigator.storage.persisted()]), [
    "a",
    false,
  ]);
});

screenScenario(
  "what a page sends as its tab navigates lands under its own origin, and shows no prompt",
  async (larder) => {
    const first = () =>
      addEventListener("pagehide", () => {
        for (let n = 0; n < 200; n++) localStorage.setItem(`late${n}`, "x");
        navigator.storage.persist();
      });
    const next = await (await larder.open("a", { first })).goto("b");
    assert.equal(await next.run(() => localStorage.length), 0);
    await becomes(async () => (await larder.sites()).map(({ origin }) => origin), [larder.web.origin("a")]);
    assert.doesNotMatch(await larder.screen.text(), /to keep its data/);
  },
);

screenScenario("a site cannot frame, open, fetch or go to our own UI", async (larder) => {
  const page = await larder.open("a", { flags: ["--allow-popups"] });
  const fetched = await page.run(async () => {
    const ours = [
      "larder://settings",
      "tauri://localhost/index.html",
      "ipc://localhost/storage",
      "file:///etc/passwd",
    ];
    for (const url of ours) addFrame({ src: url });
    await outcome(() => open(ours[0]));
    await outcome(() => location.assign(ours[0]));
    return Promise.all(ours.map((url) => outcome(() => fetch(url, { method: "POST", body: "{}" }))));
  });
  assert.deepEqual(fetched, Array(4).fill("TypeError"));
  await larder.screen.press("ctrl+1");
  await larder.screen.find("textbox", "Address", { text: page.url });
  assert.doesNotMatch(await larder.screen.text(), /Clear all|^Storage$|root:/m);
});

screenScenario("a flood of prompts is one prompt, and a flood of requests is refused", async (larder) => {
  const page = await larder.open("a");
  const refused = await page.run(async () => {
    const asked = Array.from({ length: 30_000 }, () => outcome(() => navigator.storage.persist()));
    return asked.at(-1);
  });
  assert.equal(refused, QUOTA);
  await larder.screen.find("button", "Not now");
  assert.equal((await larder.screen.text()).match(/^Not now$/gm).length, 1);
  await larder.screen.click("button", "Block");
  await larder.screen.lacks(/to keep its data/);
  await assertResponsive(larder);
});

screenScenario(
  "a flood of writes slows only the page, and does not pile up for a tab that is stuck",
  async (larder) => {
    const [stuck, page] = [await larder.open("a"), await larder.open("a")];
    let release;
    larder.web.serve("/wait", () => new Promise((done) => (release = done)));
    stuck.start(() => {
      self.heard = [];
      addEventListener("storage", (event) => self.heard.push(event.key));
      const request = new XMLHttpRequest();
      request.open("GET", "/wait", false);
      request.send();
    });
    await becomes(() => Boolean(release), true);
    page.start(() => {
      for (let n = 0; n < 60; n++) localStorage.k = `${n % 10}`.repeat(MiB);
      localStorage.last = "";
    });
    await assertResponsive(larder);
    // The unoptimized build takes a while over this much.
    await eventually(
      async () => assert.equal((await larder.site("a"))?.usage, MiB + "klast".length),
      4 * PATIENCE_MS,
    );

    release("");
    await becomes(() => stuck.run(() => [self.heard.at(-1), localStorage.k[0]]), ["last", "9"]);
    assert.ok((await stuck.run(() => self.heard.length)) < 30);
  },
);

scenario("a flood of buckets stops at the limit", async (larder) => {
  const page = await larder.open("a");
  const buckets = await page.run(() =>
    Promise.all(Array.from({ length: 300 }, (_, n) => outcome(() => navigator.storageBuckets.open(`b${n}`)))),
  );
  assert.deepEqual([buckets.indexOf(QUOTA), buckets.lastIndexOf("ok")], [100, 99]);
});

screenScenario(
  "a flood of subdomains stops at the site's share, and leaves other sites theirs",
  async (larder) => {
    await larder.useSmallDisk(64 * MiB);
    const [page, share, piece] = [await larder.open("a"), Math.floor(6.4 * MiB), 200_000];
    const store = async (piece) => {
      try {
        localStorage.k = "x".repeat(piece - 1);
      } finally {
        await navigator.storage.estimate();
        parent.postMessage(0, "*");
      }
    };
    larder.web.serve("/filler", `<script>${callOf(store, [piece])}</script>`);
    for (let n = 0; n < 60; n++) {
      await page.run(async (n) => {
        const frame = addFrame({ src: `//s${n}.${location.host}/filler` });
        await nextEvent(self, "message");
        frame.remove();
      }, n);
    }
    const used = (await larder.sites()).reduce((sum, { usage }) => sum + usage, 0);
    assert.equal(used, share - (share % piece));
    assert.equal(
      await (await page.goto("b")).run(() => outcome(() => (localStorage.k = "x".repeat(MiB)))),
      "ok",
    );
    await assertResponsive(larder);
  },
);

scenario(
  "a record with a key path is stored near a limit, whatever the page does to arrays and strings",
  async (larder) => {
    const page = await larder.open("a", { flags: ["--quota", "1MiB"] });
    const keys = await page.run(async () => {
      const opening = indexedDB.open("paths");
      opening.onupgradeneeded = () => opening.result.createObjectStore("s", { keyPath: ["a.b", "c"] });
      const db = await settled(opening);
      String.prototype.split = Array.prototype.map = Array.prototype.reduce = null;
      for (let n = 0; n < 3; n++)
        await transact(db, (store) => store.put({ a: { b: 1 }, c: 2, bytes: noise((0.6 * MiB) | 0) }));
      return settled(db.transaction("s").objectStore("s").getAllKeys());
    });
    assert.deepEqual(keys, [[1, 2]]);
  },
);
