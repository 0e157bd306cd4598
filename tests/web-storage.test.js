import assert from "node:assert/strict";
import { heard, items } from "./harness/areas.js";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

scenario("Storage behaves like the platform's own", async (larder) => {
  const page = await larder.open("a");
  const seen = await page.run(async () => {
    const empty = localStorage.getItem("key");
    const original = Storage.prototype.setItem;
    const wrapped = [];
    Storage.prototype.setItem = function (key, value) {
      wrapped.push(key);
      original.call(this, key, value);
    };
    localStorage.setItem("a", 1);
    sessionStorage.setItem("length", {});
    const other = addFrame().contentWindow;
    return {
      empty,
      wrapped,
      keys: Object.keys(localStorage),
      shadowed: [sessionStorage.length, sessionStorage.getItem("length")],
      tag: String(localStorage),
      event:
        new StorageEvent("storage", { key: "k", storageArea: localStorage }).storageArea === localStorage,
      borrowed: other.Storage.prototype.getItem.call(localStorage, "a"),
      misuse: [
        await outcome(() => Storage.prototype.clear.call({})),
        await outcome(() => Object.freeze(localStorage)),
      ],
      globals: ["webkit", "ipc", "__TAURI_INTERNALS__", "HOST", "EXPORTS"].filter((name) => name in self),
    };
  });
  assert.deepEqual(seen, {
    empty: null,
    wrapped: ["a", "length"],
    keys: ["a"],
    shadowed: [1, "[object Object]"],
    tag: "[object Storage]",
    event: true,
    borrowed: "1",
    misuse: ["TypeError", "TypeError"],
    globals: [],
  });
});

scenario("any string, and the keys of two tabs, outlast a restart", async (larder) => {
  const odd = [
    ["", ""],
    ["__proto__", "x"],
    ["k".repeat(5000), "日本語 😀"],
    ["\ud800", "\ud800a\0\udc00"],
  ];
  const [one, two] = [await larder.open("a"), await larder.open("a")];
  await Promise.all([
    one.run((odd) => odd.forEach(([key, value]) => localStorage.setItem(key, value)), odd),
    two.run(() => void (localStorage.two = sessionStorage.two = "2")),
  ]);
  await larder.quit();
  const page = await larder.open("a");
  assert.deepEqual(await page.run(items), [...odd, ["two", "2"]].sort());
  assert.deepEqual(await page.run(items, "sessionStorage"), []);
});

scenario("each area holds 5 MiB, and can always shrink", async (larder) => {
  const page = await larder.open("a");
  for (const area of ["localStorage", "sessionStorage"]) {
    const fill = (area) => {
      self[area].k = "語".repeat(5 * MiB - 1);
      try {
        self[area].x = "";
      } catch (error) {
        self[area].k = self[area].k.slice(1);
        return [error instanceof QuotaExceededError, error instanceof DOMException, error.code];
      }
    };
    assert.deepEqual(await page.run(fill, area), [true, true, 22]);
  }
  const next = await page.goto("a");
  assert.deepEqual(await next.run(() => [localStorage.k.length, sessionStorage.k.length]), [
    5 * 2 ** 20 - 2,
    5 * 2 ** 20 - 2,
  ]);
});

scenario("estimate() counts a write of the same task", async (larder) => {
  const page = await larder.open("a");
  assert.equal(await page.run(() => ((localStorage.key = "value"), usage())), 8);
});

scenario("storage events reach every other document with the same area", async (larder) => {
  const first = () => recordStorageEvents();
  const [otherTab, stranger, writer] = [
    await larder.open("a", { first }),
    await larder.open("b", { first }),
    await larder.open("a", { first }),
  ];
  const [frame, partitioned] = [
    await writer.frame("a", {}, { first }),
    await stranger.frame("a", {}, { first }),
  ];
  await writer.run(() => {
    sessionStorage.s = "1";
    queueMicrotask(() => {
      localStorage.k = "1";
      localStorage.k = "2";
      localStorage.clear();
    });
  });
  const local = [
    ["local", "k", null, "1"],
    ["local", "k", "1", "2"],
    ["local", null, null, null],
  ];
  await becomes(() => otherTab.run(heard), local);
  await becomes(() => frame.run(heard), [["session", "s", null, "1"], ...local]);
  for (const page of [writer, stranger, partitioned]) assert.deepEqual(await page.run(heard), []);
});

screenScenario(
  "frames of one page get each other's events once and in the next task, also after Back",
  async (larder) => {
    const page = await larder.open("a", { first: () => recordStorageEvents() });
    await page.frame("a", {}, { first: () => recordStorageEvents() });
    const exchange = async (value) => {
      const inNextTask = async (listener) => (
        postMessage(0),
        await nextEvent(self, "message"),
        listener.heard.splice(0)
      );
      localStorage.k = "old";
      localStorage.k = localStorage.k = value;
      const inFrame = await inNextTask(frames[0]);
      frames[0].localStorage.removeItem("k");
      const inPage = await inNextTask(self);
      // Its answer comes after whatever Rust sent for those writes.
      await navigator.storageBuckets.keys();
      return [inFrame, inPage, await inNextTask(self)];
    };
    const events = (value) => [
      [
        ["local", "k", null, "old"],
        ["local", "k", "old", value],
      ],
      [["local", "k", value, null]],
      [],
    ];
    assert.deepEqual(await page.run(exchange, "1"), events("1"));
    await page.goto("b");
    await larder.screen.click("button", "Back");
    assert.deepEqual(await page.run(exchange, "2"), events("2"));
  },
);

scenario("a long run of writes loses no event, and where nobody listens no result", async (larder) => {
  const churn = () => {
    for (let n = 0; n < 3000; n++) {
      if (n === 1500) localStorage.clear();
      if (n % 11 === 0) localStorage.removeItem(n % 7);
      else localStorage.setItem(n % 7, String(n).repeat(1 + (n % 3)));
    }
    return usage();
  };
  const writer = await larder.open("a");
  await writer.run(churn);
  const listener = await larder.open("a", { first: () => recordStorageEvents() });
  assert.deepEqual(await listener.run(items), await writer.run(items));

  await writer.run(() => Array.from({ length: 3000 }, (_, n) => void (localStorage.k = n % 10)).length);
  await becomes(() => listener.run(() => self.heard.length), 3000);
});

scenario("same-origin frames see each other's writes at once", async (larder) => {
  const page = await larder.open("a");
  const seen = await page.run(() => {
    const frame = addFrame();
    const inner = frame.contentWindow;
    localStorage.a = "outer";
    inner.sessionStorage.b = inner.localStorage.b = "inner";
    const seen = [inner.localStorage.a, localStorage.b, sessionStorage.b];
    frame.remove();
    return seen;
  });
  assert.deepEqual(seen, ["outer", "inner", "inner"]);
  assert.deepEqual(await (await page.goto("a")).run(items), [
    ["a", "outer"],
    ["b", "inner"],
  ]);
});

scenario("another tab's write never shows in the middle of a task", async (larder) => {
  const [reader, writer] = [await larder.open("a"), await larder.open("a")];
  // The reader blocks on this response, which is held until the write is in the ledger.
  larder.web.serve("/meanwhile", async () => {
    await writer.run(() => void (localStorage.k = "new"));
    await becomes(async () => (await larder.site("a"))?.usage, 4);
    return "";
  });
  const seen = await reader.run(() => {
    const before = localStorage.getItem("k");
    const request = new XMLHttpRequest();
    request.open("GET", "/meanwhile", false);
    request.send();
    return [before, localStorage.getItem("k"), addFrame().contentWindow.localStorage.getItem("k")];
  });
  assert.deepEqual(seen, [null, null, null]);
  await becomes(() => reader.run(items), [["k", "new"]]);
});

scenario("racing tabs end up agreeing", async (larder) => {
  const tabs = [await larder.open("a"), await larder.open("a"), await larder.open("a")];
  const race = async (seed) => {
    const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
    for (let step = 0; step < 1500; step++) {
      const [key, kind] = [`k${random(40)}`, random(200)];
      if (kind === 0) localStorage.clear();
      else if (kind < 40) localStorage.removeItem(key);
      else localStorage.setItem(key, seed);
      if (step % 7 === 0) await navigator.storage.persisted();
    }
    await navigator.storage.persisted();
  };
  await Promise.all(tabs.map((tab, index) => tab.run(race, index + 1)));
  const truth = await (await larder.open("a")).run(items);
  assert.notDeepEqual(truth, []);
  for (const tab of tabs) await becomes(() => tab.run(items), truth);
});
