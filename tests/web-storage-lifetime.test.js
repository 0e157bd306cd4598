// Web Storage as windows open, pages leave and come back, and the browser is killed.

import assert from "node:assert/strict";
import { heard, items } from "./harness/areas.js";
import { becomes, scenario } from "./harness/larder.js";

const POPUPS = { flags: ["--allow-popups"] };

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

scenario("an area that cannot be loaded in time is not passed off as empty", async (larder) => {
  const watcher = await larder.open("a");
  await watcher.run(() => ((localStorage.count = 7), usage()));
  const first = () => {
    const seen = [];
    const frame = addFrame();
    frame.contentWindow.addEventListener("pagehide", () => {
      localStorage.left = "yes";
      localStorage.removeItem("draft");
      seen.push(localStorage.left, localStorage.getItem("draft"));
      seen.push(
        outcome(() => localStorage.count++),
        outcome(() => localStorage.length),
      );
    });
    frame.remove();
    return seen;
  };
  const page = await larder.open("a", { first });
  assert.deepEqual(await page.run(() => Promise.all(self.first)), [
    "yes",
    null,
    "InvalidStateError",
    "InvalidStateError",
  ]);
  for (const tab of [page, watcher])
    await becomes(
      () => tab.run(items),
      [
        ["count", "7"],
        ["left", "yes"],
      ],
    );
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
