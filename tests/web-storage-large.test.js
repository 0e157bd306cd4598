// A large area, which a page loads at its first use.

import assert from "node:assert/strict";
import { becomes, scenario } from "./harness/larder.js";

async function openWithLargeArea(larder) {
  const page = await larder.open("a");
  await page.run(() => {
    for (let n = 0; n < 1000; n++) localStorage[`key${n}`] = `${n} \ud800`.padEnd(100, ".");
    localStorage.count = 0;
    return usage();
  });
  return page;
}

scenario("a page's first reads and writes of a large area are right", async (larder) => {
  await openWithLargeArea(larder);
  const first = () => {
    const early = [localStorage.getItem("key7").slice(0, 3), localStorage.absent, "key8" in localStorage];
    const wrong = Array.from({ length: 1000 }, (_, n) => parseInt(localStorage[`key${n}`])).some(
      (it, n) => it !== n,
    );
    localStorage.removeItem("key9");
    return [...early, wrong, localStorage.length];
  };
  const page = await larder.open("a", { first });
  assert.deepEqual(await page.run(() => self.first), ["7 \ud800", null, true, false, 1000]);
});

for (const [reader, load] of [
  ["the page", () => localStorage.length],
  ["a new frame", () => addFrame({ src: "about:blank" }).contentWindow.localStorage.length],
]) {
  scenario(
    `another tab's write shows only after the task in which ${reader} reads all keys`,
    async (larder) => {
      const writer = await openWithLargeArea(larder);
      larder.web.serve("/meanwhile", async () => {
        await writer.run(() => ((localStorage.count = localStorage.added = 1), usage()));
        return "";
      });
      const first = `() => {
      const seen = [localStorage.count];
      const request = new XMLHttpRequest();
      request.open("GET", "/meanwhile", false);
      request.send();
      return [...seen, localStorage.count, (${load})(), localStorage.count];
    }`;
      const page = await larder.open("a", { first });
      assert.deepEqual(await page.run(() => self.first), ["0", "0", 1001, "0"]);
      await becomes(() => page.run(() => [localStorage.count, localStorage.length]), ["1", 1002]);
    },
  );
}

for (const event of ["beforeunload", "pagehide"]) {
  scenario(
    `a page that leaves at once has all items in ${event}, whether or not it read one`,
    async (larder) => {
      const watcher = await openWithLargeArea(larder);
      const VISITS = 20;
      let { url } = larder.web.page("b");
      for (let visit = 0; visit < VISITS; visit++) {
        const first = `() => {
        if (${visit % 2}) localStorage.key0;
        addEventListener("${event}", () => void (localStorage.count -= -localStorage.length));
        location.replace("${url}");
      }`;
        ({ url } = larder.web.page("a", { first }));
      }
      await larder.cli(url);
      await becomes(() => watcher.run(() => +localStorage.count), VISITS * 1001);
    },
  );
}
