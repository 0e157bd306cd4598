// Long loops of writes in one task.

import assert from "node:assert/strict";
import { heard, items } from "./harness/areas.js";
import { becomes, scenario } from "./harness/larder.js";

scenario(
  "long loops mixed with other calls agree with a Map, in the page and on the disk",
  async (larder) => {
    const page = await larder.open("a");
    const { wrong, expected } = await page.run(async () => {
      let seed = 1;
      const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
      const [model, wrong] = [new Map(), []];
      const compare = (what, actual, wanted) => actual === wanted || wrong.push([what, actual, wanted]);
      const others = [
        (key) => compare("getItem", localStorage.getItem(key), model.get(key) ?? null),
        (key) => compare("in", key in localStorage, model.has(key)),
        () => compare("length", localStorage.length, model.size),
        (key) => (localStorage.removeItem(key), model.delete(key)),
        (key) => model.set(key, String((localStorage[key] = below(1000)))),
        () => below(10) === 0 && (localStorage.clear(), model.clear()),
        () => below(2) === 0 && new Promise((done) => setTimeout(done)),
      ];
      for (let step = 0; step < 600; step++) {
        for (let writes = below(3) ** 2 * below(100); writes > 0; writes--) {
          const [key, value] = [`key${below(300)}`, `${step}`.padEnd(below(200) ? below(20) : 5000, "é")];
          localStorage.setItem(key, value);
          model.set(key, value);
        }
        const pause = others[below(others.length)](`key${below(300)}`);
        if (pause instanceof Promise) await pause;
      }
      return { wrong, expected: [...model.keys()].sort().map((key) => [key, model.get(key)]) };
    });
    assert.deepEqual(wrong, []);
    assert.deepEqual(await page.run(items), expected);
    await larder.quit();
    assert.deepEqual(await (await larder.open("a")).run(items), expected);
  },
);

scenario("a loop is refused at exactly the write that would pass the limit", async (larder) => {
  const page = await larder.open("a");
  const fillUp = () => {
    let written = 0;
    try {
      for (; ; written++) localStorage.setItem(`${written}`.padStart(8), "v".repeat(1016));
    } catch (error) {
      return [written, error.name];
    }
  };
  assert.deepEqual(await page.run(fillUp), [5 * 1024, "QuotaExceededError"]);
  await larder.quit();
  assert.equal((await larder.site("a")).usage, 5 * 2 ** 20);
});

scenario("a frame that is added in the middle of a loop hears every later write", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => {
    self.heard = [];
    for (let n = 0; n < 400; n++) {
      if (n === 200) addFrame().contentWindow.onstorage = (event) => self.heard.push(+event.newValue);
      localStorage.setItem("count", `${n}`);
    }
  });
  const later = Array.from({ length: 200 }, (_, n) => 200 + n);
  await becomes(() => page.run(heard), later);
});

scenario(
  "another tab gets a task's writes all at once, though promises come between them",
  async (larder) => {
    const watcher = await larder.open("a");
    await watcher.run(() => {
      self.heard = [];
      addEventListener("storage", () => self.heard.push(localStorage.length));
    });
    const writer = await larder.open("a");
    await writer.run(async () => {
      const save = async (key) => Promise.resolve().then(() => localStorage.setItem(key, "v"));
      for (let n = 0; n < 2000; n++) await save(`key${n}`);
    });
    await becomes(async () => (await watcher.run(heard)).length, 2000);
    assert.deepEqual(new Set(await watcher.run(heard)), new Set([2000]));
  },
);

scenario(
  "a frame that is added in a page's first task hears all of a loop in any later one",
  async (larder) => {
    const first = async () => {
      self.heard = [];
      addFrame().contentWindow.onstorage = (event) => self.heard.push(+event.newValue);
      for (let n = 0; n < 2000; n++) {
        if (n % 100 === 0) await new Promise((done) => setTimeout(done));
        localStorage.setItem("count", `${n}`);
      }
    };
    const page = await larder.open("a", { first });
    await becomes(
      () => page.run(heard),
      Array.from({ length: 2000 }, (_, n) => n),
    );
  },
);
