// Web Storage in windows that are opened, reopened, still loading, or gone.

import assert from "node:assert/strict";
import { items } from "./harness/areas.js";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

const POPUPS = { flags: ["--allow-popups"] };

screenScenario(
  "a window gets a copy of its opener's session as it was, which is then its own",
  async (larder) => {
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
  },
);

scenario("a window inherits the session exactly if it had an opener when it was made", async (larder) => {
  const page = await larder.open("a", POPUPS);
  const coop = { "Cross-Origin-Opener-Policy": "same-origin" };
  const report = `<script>new BroadcastChannel("c").postMessage(sessionStorage.getItem("state"))</script>`;
  larder.web.serve("/child", report);
  larder.web.serve("/isolated", report, coop);
  larder.web.serve("/provider", `<script>location.replace("${page.origin}/child")</script>`, coop);
  const inherits = (way) =>
    page.run(
      async (way, provider) => {
        const add = (tag, properties) =>
          document.body.appendChild(Object.assign(document.createElement(tag), properties));
        const ways = {
          disowned: () => (open("/child").opener = null),
          "blank, then disowned": () => Object.assign(open(""), { opener: null, location: "/child" }),
          COOP: () => open("/isolated"),
          "provider with COOP": () => open(provider),
          "named link to COOP": () => add("a", { href: "/isolated", target: "one" }).click(),
          "named form": () => add("form", { action: "/child", target: "two" }).submit(),
          "from a frame": () => addFrame().contentWindow.open("/child"),
          noreferrer: () => open("/child", "", "noreferrer"),
          "link to _blank": () => add("a", { href: "/child", target: "_blank" }).click(),
        };
        const heard = nextEvent((self.channel ??= new BroadcastChannel("c")), "message");
        sessionStorage.state = way;
        ways[way]();
        return (await heard).data;
      },
      way,
      `${larder.web.origin("b")}/provider`,
    );
  for (const way of [
    "disowned",
    "blank, then disowned",
    "COOP",
    "provider with COOP",
    "named link to COOP",
    "named form",
    "from a frame",
  ])
    assert.equal(await inherits(way), way);
  for (const way of ["noreferrer", "link to _blank"]) assert.equal(await inherits(way), null, way);
});

screenScenario(
  "a reopened tab has its session again, unless the site was cleared meanwhile",
  async (larder) => {
    const watcher = await larder.open("b");
    const first = () => {
      fetch(`/had?${sessionStorage.draft}`);
      sessionStorage.draft = "text";
    };
    const had = [];
    larder.web.serve("/had", ({ url }) => (had.push(url.slice("/had?".length)), ""));
    const page = await larder.open("a", { first });
    const close = async () => {
      await larder.screen.press("ctrl+w");
      await larder.screen.find("textbox", "Address", { text: watcher.url });
    };
    await close();
    await larder.screen.press("ctrl+shift+t");
    await becomes(() => had, ["undefined", "text"]);
    await larder.screen.find("textbox", "Address", { text: page.url });
    await close();
    await larder.cli("clear", page.origin);
    await larder.screen.press("ctrl+shift+t");
    await becomes(() => had, ["undefined", "text", "undefined"]);
  },
);

scenario("windows that are still loading, stopped, lazy or javascript: have storage", async (larder) => {
  const page = await larder.open("a", POPUPS);
  larder.web.serve("/never", () => new Promise(() => {}));
  const seen = await page.run(async () => {
    localStorage.count = sessionStorage.count = 0;
    const stopped = addFrame({ src: "/never" }).contentWindow;
    stopped.stop();
    const scripted = addFrame({
      src: "javascript:'<script>parent.postMessage(localStorage.count, \"*\")</script>'",
    });
    const { data } = await nextEvent(self, "message");
    const lazy = addFrame({ src: "/never", loading: "lazy", style: "margin-top: 1000vh" }).contentWindow;
    for (const window of [
      addFrame({ src: "/never" }).contentWindow,
      stopped,
      lazy,
      scripted.contentWindow,
      open("/never"),
    ]) {
      window.localStorage.count++;
      window.sessionStorage.count++;
    }
    return [data, localStorage.count, sessionStorage.count];
  });
  assert.deepEqual(seen, ["0", "5", "4"]);
});

scenario("a document that takes over a window that was used has its buckets' files", async (larder) => {
  const page = await larder.open("a");
  const inner = larder.web.page("a");
  await page.run((src) => void addFrame({ src }).contentWindow.navigator.storage, inner.url);
  const stored = await inner.run(async () => {
    const bucket = await navigator.storageBuckets.open("b");
    return (await fill("v", bucket), contents(bucket));
  });
  assert.deepEqual(stored, ["v", "v", "v"]);
});

scenario(
  "what is borrowed from a frame works on the page's own storage after the frame has gone",
  async (larder) => {
    const page = await larder.open("a");
    await page.run(() => {
      const inner = addFrame().contentWindow;
      self.borrowed = {
        storage: inner.localStorage,
        get: Object.getOwnPropertyDescriptor(inner, "localStorage").get,
        setItem: inner.Storage.prototype.setItem,
        open: inner.IDBFactory.prototype.open,
      };
      inner.frameElement.remove();
    });
    const seen = await page.run(async () => {
      const { storage, get, setItem, open } = self.borrowed;
      setItem.call(localStorage, "k", "v");
      const { name } = await settled(open.call(indexedDB, "db"));
      return [
        get.call(self) === localStorage,
        localStorage.k,
        name,
        await outcome(() => (storage.k = "lost")),
      ];
    });
    assert.deepEqual(seen, [true, "v", "db", "InvalidAccessError"]);
  },
);

scenario("a frame that a service worker controls has storage", async (larder) => {
  larder.web.script("/worker.js", () => addEventListener("fetch", () => {}));
  const page = await larder.open("a");
  await page.run(async () => {
    const { installing: worker } = await navigator.serviceWorker.register("/worker.js");
    while (worker.state !== "activated") await nextEvent(worker, "statechange");
  });
  const seen = await (
    await page.frame("a")
  ).run(async () => {
    await fill("framed");
    return [navigator.serviceWorker.controller !== null, await contents()];
  });
  assert.deepEqual(seen, [true, Array(4).fill("framed")]);
});
