// What apps do with storage. No row is a tight loop. The functions that `page.run` gets run in the page, with the helpers of
// tests/harness/in-page.js.

import { setTimeout as pause } from "node:timers/promises";
import { callOf } from "../tests/harness/web.js";
import { REST_MS, timeRows } from "./timing.js";

async function prepare() {
  const { port1, port2 } = new MessageChannel();
  port1.start();
  Object.assign(self, {
    db: await openDb(),
    todos: Array.from({ length: 2000 }, (_, id) => ({
      id,
      title: `Buy "crème" no. ${id}`,
      done: false,
      tags: ["home", "b"],
    })),
    // As a framework's scheduler yields.
    nextTask: () => (port2.postMessage(0), nextEvent(port1, "message")),
    loadFrames: (host) =>
      Promise.all(
        Array.from({ length: 20 }, (_, n) => nextEvent(addFrame({ src: `//${host}/empty?${n}` }), "load")),
      ),
  });
}

const IN_ONE_TAB = {
  async "a write in each of 2,000 tasks"() {
    for (let n = 0; n < 2000; n++) {
      localStorage.setItem("draft", `draft ${n}`);
      await self.nextTask();
    }
  },
  async "save a 150 KB state × 100"() {
    for (const todo of self.todos.slice(0, 100)) {
      todo.done = true;
      localStorage.setItem("state", JSON.stringify(self.todos));
      await self.nextTask();
    }
  },
  async "read 200 items through Object.keys × 200"() {
    for (let n = 2; n < 200; n++) localStorage.setItem(`option${n}`, n);
    for (let round = 0; round < 200; round++) {
      if (Object.keys(localStorage).filter((key) => localStorage[key]).length !== 200)
        throw new Error("wrong items");
      await self.nextTask();
    }
  },
  async "write and read a record × 300"() {
    for (const todo of self.todos.slice(0, 300)) {
      await transact(self.db, (store) => store.put(todo, todo.id));
      await settled(self.db.transaction("s").objectStore("s").get(todo.id));
    }
  },
  async "a cursor over 300 records × 10"() {
    for (let round = 0; round < 10; round++) {
      const request = self.db.transaction("s").objectStore("s").openCursor();
      while (await settled(request)) request.result.continue();
    }
  },
  "20 frames of the site": () => self.loadFrames(location.host),
  "20 frames of another site": () => self.loadFrames(`other.localhost:${location.port}`),
  "20 blank frames": () => Array.from({ length: 20 }, () => addFrame().contentWindow.document),
};

const BETWEEN_TABS = {
  async "a storage event and its answer × 100"() {
    for (let n = 0; n < 100; n++) {
      localStorage.question = n;
      await nextEvent(self, "storage");
    }
  },
};

function hop(last) {
  const count = Number(location.search.slice(1));
  if (localStorage.k7.length !== 5000) throw new Error("lost data");
  onload = () => setTimeout(() => location.replace(count < 20 ? `/hop?${count + 1}` : last));
}

async function timeNavigations(page) {
  await page.run(
    () => Array.from({ length: 400 }, (_, n) => void (localStorage[`k${n}`] = "x".repeat(5000))).length,
  );
  const last = page.web.page("large", { first: () => Date.now() });
  page.web.serve("/hop", `<script>${callOf(hop, [last.url])}</script>`);
  await pause(REST_MS);
  const began = Date.now();
  page.start(() => location.assign("/hop?1"));
  return { time: (await last.run(() => self.first)) - began, last };
}

/** Also returns the page that the tab ends at. */
export async function everyday(page) {
  page.web.serve("/empty", "<!doctype html>");
  await page.run(prepare);
  const figures = await timeRows(page, IN_ONE_TAB);
  const { time, last } = await timeNavigations(await page.goto("large"));
  figures["20 pages of a site with 2 MB"] = time;

  const echo = page.web.page("large", {
    first: () => void (onstorage = (event) => (localStorage.answer = event.newValue)),
  });
  await last.run((url) => void open(url, "_blank", "noopener"), echo.url);
  await echo.ready();
  Object.assign(figures, await timeRows(last, BETWEEN_TABS));
  echo.start(() => close());
  return { figures, last };
}
