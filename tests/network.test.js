// What Larder's module mends in the engine's network process. Blobs and Clear-Site-Data have files of their own.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { scenario, screenScenario } from "./harness/larder.js";

scenario("requests that are cancelled as their responses arrive do not stop the browser", async (larder) => {
  larder.web.serve("/search", "x");
  const page = await larder.open("a");
  const before = await larder.processes("WebKitNetworkPr");
  await page.run(async () => {
    const { port1, port2 } = new MessageChannel();
    port1.start();
    for (let n = 0; n < 400; n++) {
      const controller = new AbortController();
      const sent = fetch(`/search?${n}`, { signal: controller.signal }).catch(() => {});
      // The cancellations are spread over the time that a response takes.
      for (const began = performance.now(); performance.now() - began < n % 4;);
      port2.postMessage(0);
      await nextEvent(port1, "message");
      controller.abort();
      await sent;
      if (n % 2) await fetch("/search");
    }
  });
  assert.equal(await (await page.goto("b")).run(async () => (await fetch("/search")).text()), "x");
  assert.deepEqual(await larder.processes("WebKitNetworkPr"), before);
  assert.doesNotMatch(larder.log, /libsoup|assertion/);
});

scenario(
  "a cookie outlasts a restart, whatever becomes of its namesakes and however late it expires",
  async (larder) => {
    larder.web.serve("/shop/", ({ headers }) => headers.cookie ?? "");
    for (const path of ["/blog/", "/wiki/"]) larder.web.serve(path, ({ headers }) => headers.cookie ?? "");
    const page = await larder.open("a");
    await page.run(() => {
      for (const [value, path, age] of [
        ["shop", "shop", 999],
        ["old", "blog", 999],
        ["wiki", "wiki", 999],
        ["new", "blog", 999],
        ["", "wiki", 0],
      ])
        document.cookie = `sid=${value}; path=/${path}; max-age=${age}`;
      for (const year of [2040, 2110])
        document.cookie = `until${year}=1; path=/wiki; expires=1 Jan ${year} 00:00:00 GMT`;
      return fetch("/shop/").then(() => {});
    });
    await larder.quit();
    assert.match(await larder.cli("show", "a.localhost"), /until2040[^]*until2110/);
    const read = () =>
      Promise.all(["/shop/", "/blog/", "/wiki/"].map(async (path) => (await fetch(path)).text()));
    assert.deepEqual(await (await larder.open("a")).run(read), [
      "sid=shop",
      "sid=new",
      "until2040=1; until2110=1",
    ]);
  },
);

screenScenario("only network processes are given the module", async (larder) => {
  await larder.open("a");
  const haveIt = async (command) => {
    const environments = (await larder.processes(command)).map((pid) =>
      readFileSync(`/proc/${pid}/environ`, "latin1"),
    );
    return [...new Set(environments.map((it) => /GIO_EXTRA_MODULES|LARDER_NETWORK/.test(it)))];
  };
  await larder.screen.press("ctrl+shift+n");
  await larder.screen.find("other", /Private — Larder$/);
  assert.deepEqual(await haveIt("WebKitNetworkPr"), [true]);
  for (const command of ["larder", "WebKitWebProces", "bwrap"])
    assert.deepEqual(await haveIt(command), [false], command);
});
