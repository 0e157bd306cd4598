// Web Storage as windows open, pages leave and come back, and the browser is killed.

import assert from "node:assert/strict";
import { heard, items } from "./harness/areas.js";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

const POPUPS = { flags: ["--allow-popups"] };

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

scenario("a frame that goes in the task that made it can first use storage as it goes", async (larder) => {
  const watcher = await larder.open("a");
  await watcher.run(() => void (localStorage.count = 7));
  const first = () => {
    const frame = addFrame();
    const inner = frame.contentWindow;
    inner.addEventListener("pagehide", () => inner.localStorage.count++);
    frame.remove();
  };
  const page = await larder.open("a", { first });
  for (const tab of [page, watcher]) await becomes(() => tab.run(items), [["count", "8"]]);
});

screenScenario("a page restored by Back sees what was written meanwhile, and can write", async (larder) => {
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

screenScenario(
  "the frames of a page that Back restores have their storage and their events",
  async (larder) => {
    const page = await larder.open("a");
    await page.run(() => {
      document.write("<body>It has erased its listeners.");
      document.close();
    });
    const first = () => {
      localStorage.k = "old";
      addEventListener("pageshow", ({ persisted }) => persisted && (localStorage.k += ", restored"));
      recordStorageEvents();
    };
    const frame = await page.frame("b", {}, { first });
    await page.goto("c");
    await larder.screen.click("button", "Back");
    await page.ready();
    const other = await (await larder.open("a")).frame("b");
    await becomes(() => other.run(() => localStorage.k), "old, restored");
    await other.run(() => void (localStorage.k += "!"));
    await becomes(() => frame.run(heard), [["local", "k", "old, restored", "old, restored!"]]);
    assert.equal(await (await page.frame("b")).run(() => localStorage.k), "old, restored!");
  },
);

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
      const frame = await page.frame(
        "b",
        { allow: "sync-xhr 'none'", sandbox: "allow-scripts allow-same-origin" },
        { first },
      );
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

scenario("data:, blob: and about:blank documents get an answer or the standard's error", async (larder) => {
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

scenario("a frame's write is kept though the frame is removed before it has loaded", async (larder) => {
  const page = await larder.open("a");
  larder.web.serve("/renew", `<script>localStorage.token = "fresh"; frameElement.remove()</script>`);
  await page.run(() => void addFrame({ src: "/renew" }));
  await becomes(async () => (await larder.site("a"))?.usage, "tokenfresh".length);
});
