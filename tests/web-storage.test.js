import assert from "node:assert/strict";
import { becomes, scenario } from "./harness/larder.js";

const items = (area = "localStorage") =>
  Array.from(self[area], (_, index) => self[area].key(index))
    .sort()
    .map((key) => [key, self[area].getItem(key)]);
const heard = () => self.heard;
const POPUPS = { flags: ["--allow-popups"] };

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
      globals: ["webkit", "ipc", "__TAURI_INTERNALS__", "larderBridge"].filter((name) => name in self),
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

scenario("a window gets a copy of its opener's session, unless it has no opener", async (larder) => {
  const opener = await larder.open("a", POPUPS);
  const [opened, unrelated] = [larder.web.page("a"), larder.web.page("a")];
  await opener.run(
    (opened, unrelated) => {
      sessionStorage.before = "1";
      open(opened);
      open(unrelated, "_blank", "noopener");
      sessionStorage.after = "2";
    },
    opened.url,
    unrelated.url,
  );
  assert.deepEqual(await opened.run(items, "sessionStorage"), [["before", "1"]]);
  assert.deepEqual(await unrelated.run(items, "sessionStorage"), []);
  const seenByOpener = () => {
    sessionStorage.before = localStorage.shared = "changed";
    return [self.opener.sessionStorage.before, self.opener.localStorage.shared];
  };
  assert.deepEqual(await opened.run(seenByOpener), ["1", "changed"]);

  await larder.screen.click("button", /^Close a\.localhost:\d+\/page\/0$/);
  await becomes(() => opened.run(() => self.opener?.closed ?? true), true);
  await opened.run(() => void (localStorage.shared = "after the opener closed"));
  await becomes(() => unrelated.run(items), [["shared", "after the opener closed"]]);
});

const countOnLeaving = () => addEventListener("pagehide", () => localStorage.count++);

scenario("a page can first use storage while it unloads, however it is left", async (larder) => {
  const watcher = await larder.open("a", POPUPS);
  const reaches = (count) => becomes(() => watcher.run(() => localStorage.count), String(count));
  await watcher.run(() => void (localStorage.count = 0));

  const page = await larder.open("a", { first: countOnLeaving });
  await page.goto("a", { first: countOnLeaving });
  await reaches(1);
  await larder.screen.press("ctrl+w");
  await reaches(2);

  const popup = larder.web.page("a", { first: countOnLeaving });
  await watcher.run((url) => void open(url, "_blank", "noopener"), popup.url);
  (await popup.ready()).start(() => close());
  await reaches(3);

  await watcher.frame("a", {}, { first: countOnLeaving });
  await watcher.run(() => document.querySelector("iframe").remove());
  await reaches(4);

  await larder.open("a", { first: countOnLeaving });
  await larder.quit();
  assert.equal(await (await larder.open("a")).run(() => localStorage.count), "5");
});

scenario("a page restored by Back sees what was written meanwhile, and can write", async (larder) => {
  const first = () => {
    localStorage.k = sessionStorage.k = "old";
    addEventListener(
      "pageshow",
      ({ persisted }) => (self.shown = [persisted, localStorage.k, sessionStorage.k]),
    );
    recordStorageEvents();
  };
  const page = await larder.open("a", { first });
  const next = await page.goto("a");
  await next.run(() => void (localStorage.k = sessionStorage.k = "new"));
  await larder.screen.click("button", "Back");
  await becomes(() => page.run(() => self.shown), [true, "new", "new"]);

  await page.run(() => void (localStorage.k = "restored"));
  const other = await larder.open("a");
  await other.run(() => void (localStorage.k += "!"));
  await becomes(() => page.run(heard), [["local", "k", "restored", "restored!"]]);
});

scenario(
  "storage works under a strict policy, without sync-xhr, and after document.open()",
  async (larder) => {
    const page = await larder.open("a");
    await page.run(() => void (localStorage.k = "v"));
    const headers = {
      "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'",
      "Referrer-Policy": "no-referrer",
    };
    larder.web.serve("/strict", "<script>localStorage.strict = localStorage.k</script>", headers);
    await larder.cli(`${page.origin}/strict`);
    await becomes(() => page.run(() => localStorage.strict), "v");

    const first = () => (localStorage.visits = Number(localStorage.visits ?? 0) + 1);
    for (const visits of [1, 2]) {
      const frame = await page.frame("b", { allow: "sync-xhr 'none'" }, { first });
      assert.equal(await frame.run(() => self.first), visits);
      await page.run(() => document.querySelector("iframe").remove());
    }

    await page.run(() => {
      document.write("<p>rewritten");
      document.close();
      localStorage.rewritten = "1";
      addEventListener("pagehide", () => (localStorage.left = "1"));
    });
    assert.deepEqual(await (await page.goto("a")).run(() => [localStorage.rewritten, localStorage.left]), [
      "1",
      "1",
    ]);
  },
);

scenario(
  "file:, data:, blob: and about:blank documents get an answer or the standard's error",
  async (larder) => {
    const page = await larder.open("a");
    const probe = `<script>try { parent.postMessage(localStorage.k, "*") } catch (e) { parent.postMessage(document.title = e.name, "*") }</script>`;
    const seen = await page.run(async (probe) => {
      localStorage.k = "v";
      const from = async (attributes) => (addFrame(attributes), (await nextEvent(self, "message")).data);
      return [
        await from({ src: `data:text/html,${encodeURIComponent(probe)}` }),
        await from({ src: URL.createObjectURL(new Blob([probe], { type: "text/html" })) }),
        await from({ srcdoc: probe }),
        addFrame({ src: "about:blank" }).contentWindow.localStorage.k,
      ];
    }, probe);
    assert.deepEqual(seen, ["SecurityError", "v", "v", "v"]);

    await larder.cli(larder.writeFile("page.html", probe));
    await larder.screen.find("tab", "SecurityError");
  },
);

scenario("a page that rewrites the built-ins still has its storage", async (larder) => {
  const first = () => {
    const { defineProperty, getOwnPropertyDescriptor, ownKeys, deleteProperty } = Reflect;
    const trap = {
      __proto__: null,
      configurable: true,
      get: () => self.tripped.fail,
      set: () => self.tripped.fail,
    };
    const owners = [
      Array,
      Map,
      WeakMap,
      Set,
      String,
      Function,
      Object,
      Promise,
      EventTarget,
      Event,
      CustomEvent,
      MessagePort,
    ];
    const saved = [...owners.map((owner) => owner.prototype), ...owners, JSON, Reflect, Math].flatMap(
      (object) =>
        ownKeys(object).map((name) => ({
          object,
          name,
          descriptor: { __proto__: null, ...getOwnPropertyDescriptor(object, name) },
        })),
    );
    const extra = ["0", "1", "toJSON", "get", "set", "value", "has", "detail", "bubbles", "denial"];
    for (let i = 0; i < saved.length; i++) defineProperty(saved[i].object, saved[i].name, trap);
    for (let i = 0; i < extra.length; i++) defineProperty(Object.prototype, extra[i], trap);

    localStorage.setItem("a", `${localStorage.getItem("k")}!`);
    localStorage.b = "2";
    delete localStorage.k;
    const keys = ownKeys(localStorage);
    // It runs after the batch has been sent, with the traps still in place.
    queueMicrotask(() => {
      for (let i = 0; i < extra.length; i++) deleteProperty(Object.prototype, extra[i]);
      for (let i = 0; i < saved.length; i++)
        defineProperty(saved[i].object, saved[i].name, saved[i].descriptor);
    });
    return keys;
  };
  const watcher = await larder.open("a");
  await watcher.run(() => void (localStorage.k = "v"));
  const page = await larder.open("a", { first });
  assert.deepEqual((await page.run(() => self.first)).sort(), ["a", "b"]);
  await becomes(
    () => watcher.run(items),
    [
      ["a", "v!"],
      ["b", "2"],
    ],
  );
});

scenario("a page can neither hear the bridge nor speak for it", async (larder) => {
  const victim = await larder.open("b");
  await victim.run(() => void (localStorage.secret = "b's"));
  const page = await larder.open("a");
  const seen = await page.run(async (victim) => {
    const overheard = [];
    for (const type of ["post", "call", "notices"]) {
      for (const target of [self, document]) {
        target.addEventListener(
          type,
          (event) => event.detail.includes("forged") || overheard.push(type),
          true,
        );
        const write = {
          area: "local",
          receipt: { replica: 1, batch: 1 },
          url: victim,
          keys: ["forged"],
          values: ["1"],
        };
        target.dispatchEvent(new CustomEvent(type, { detail: JSON.stringify({ write }) }));
      }
    }
    dispatchEvent(new PageTransitionEvent("pagehide"));
    self.origin = victim;
    localStorage.mine = "1";
    const call = `larder-bridge://bridge/${"0".repeat(32)}/${"1".repeat(32)}${encodeURIComponent('{"load":"local"}')}`;
    return [
      overheard,
      await outcome(() => fetch(call)),
      await navigator.storage.persisted(),
      Object.keys(localStorage),
    ];
  }, victim.origin);
  assert.deepEqual(seen, [[], "TypeError", false, ["mine"]]);
  assert.deepEqual(await victim.run(items), [["secret", "b's"]]);
});

scenario("a write that the ledger shows outlasts a kill", async (larder) => {
  await (await larder.open("a")).run(() => void (localStorage.draft = "kept-7c1e"));
  await becomes(async () => (await larder.site("a"))?.usage, 14);
  await larder.kill();
  assert.equal(await (await larder.open("a")).run(() => localStorage.draft), "kept-7c1e");
});

scenario("rewriting one key 100,000 times leaves the profile small", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    for (let task = 0; task < 200; task++) {
      for (let write = 0; write < 500; write++) localStorage.k = `${task}-${write}`.repeat(20);
      await navigator.storage.estimate();
    }
  });
  assert.ok(larder.files().find(({ name }) => name === "ledger.mdb").size < 2 ** 20);
});
