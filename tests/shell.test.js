// The window: tabs, the address bar, and pages that fail to load.

import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

const titled = (title) => ({ html: `<title>${title}</title>` });

screenScenario("the address bar, Back, Forward and Reload move a tab about", async (larder) => {
  const { screen, web } = larder;
  let loads = 0;
  web.serve("/one", "<title>One</title>");
  web.serve("/two", () => `<title>Two, load ${++loads}</title>`);
  await larder.launch();
  await larder.go(`${web.origin("a").replace("http://", "")}/one`);
  await screen.find("tab", "One");
  await screen.find("textbox", "Address", { text: `${web.origin("a")}/one` });
  await larder.go(`${web.origin("b")}/two`);
  await screen.find("tab", "Two, load 1");
  await screen.click("button", "Reload");
  await screen.find("tab", "Two, load 2");
  await screen.click("button", "Back");
  await screen.find("tab", "One");
  await screen.click("button", "Back");
  await screen.find("heading", "Test sites");
  await screen.click("button", "Forward");
  await screen.find("tab", "One");
});

screenScenario("a slow page shows that it is loading, and can be stopped", async (larder) => {
  larder.web.serve("/slow", () => new Promise(() => {}));
  const page = await larder.open("a");
  page.start((url) => location.assign(url), `${larder.web.origin("b")}/slow`);
  await larder.screen.find("button", "Stop loading");
  // The old page is still the one that shows, so it must not get the other site's address.
  await larder.screen.find("textbox", "Address", { text: page.url });
  await larder.screen.click("button", "Stop loading");
  await larder.screen.find("button", "Reload");
});

screenScenario("a page that cannot be loaded says so, and can be tried again", async (larder) => {
  const server = createServer((socket) =>
    socket.end("HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<h1>Up again</h1>"),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");

  await larder.launch(`http://127.0.0.1:${port}/`);
  await larder.screen.shows(/This page could not be opened[^]*Connection refused/);
  await once(server.unref().listen(port, "127.0.0.1"), "listening");
  await larder.screen.click("button", "Try again");
  await larder.screen.find("heading", "Up again");
  await larder.screen.lacks(/could not be opened/);
});

screenScenario("links and window.open make tabs, but only after a click", async (larder) => {
  const { screen, web } = larder;
  web.serve("/linked", "<title>Linked</title>");
  web.serve("/opened", "<title>Opened</title>");
  const html = `<title>First</title><a href="/linked" target="_blank">Link</a> <button onclick="window.open('/opened')">Open</button>`;
  const page = await larder.open("a", { html });
  assert.equal(await page.run(() => open("/opened") === null), true);
  await screen.click("link", "Link");
  await screen.find("tab", "Linked", { selected: true });
  await screen.click("tab", "First");
  await screen.click("button", "Open");
  await becomes(() => larder.screen.tabs(), ["First", "Opened", "Linked"]);

  await screen.click("button", "Close Opened");
  await becomes(() => larder.screen.tabs(), ["First", "Linked"]);
  await screen.click("button", "Open a new tab");
  await becomes(() => larder.screen.tabs(), ["First", "Linked", "New tab"]);
  await screen.find("textbox", "Address", { focused: true });
});

screenScenario("closing the last tab quits, and cookies are there at the next start", async (larder) => {
  const page = await larder.open("a", titled("Only"));
  await page.run(() => void (document.cookie = "flavour=plum; max-age=9999"));
  await larder.screen.click("button", "Close Only");
  await larder.exited();
  assert.equal(await (await larder.open("a")).run(() => document.cookie), "flavour=plum");
});

screenScenario(
  "tabs and bookmarks are there at the next start, and only the front tab loads",
  async (larder) => {
    const { screen, web } = larder;
    const loads = [];
    for (const name of ["One", "Two"])
      web.serve(`/${name}`, () => (loads.push(name), `<title>${name}</title>`));
    await larder.launch(`${web.origin("a")}/One`, `${web.origin("b")}/Two`);
    await becomes(() => larder.screen.tabs(), ["One", "Two"]);
    await screen.click("button", "Menu");
    await screen.find("button", "Quit");
    await screen.press("Escape", "ctrl+1", "ctrl+d");
    await screen.find("toggle", "Bookmark this page", { pressed: true });
    await screen.click("button", "Menu");
    await screen.find("button", "One");
    await larder.quit();

    loads.length = 0;
    await larder.launch();
    await screen.find("tab", "One", { selected: true });
    await becomes(async () => [await larder.screen.tabs(), loads], [["One", "Two"], ["One"]]);
    await screen.press("ctrl+Tab", "ctrl+w");
    await becomes(() => larder.screen.tabs(), ["One"]);
    await screen.press("ctrl+shift+t", "ctrl+t");
    await screen.click("button", "One");
    await becomes(() => larder.screen.tabs(), ["One", "Two", "One"]);
  },
);

screenScenario("find, zoom, a middle click and the inspector work on the page", async (larder) => {
  const { screen } = larder;
  larder.web.serve("/aside", "<title>Aside</title>");
  const page = await larder.open("a", {
    html: `<title>Page</title><p>plum, Plum and pear <a href="/aside">link</a></p>`,
  });
  await screen.find("tab", "Page");
  await screen.find("button", /^Site storage/);
  const height = await page.run(() => innerHeight);
  await screen.press("ctrl+f");
  await screen.find("textbox", "Find in page", { focused: true });
  await screen.type("plum");
  await screen.shows(/2 matches/);
  await becomes(() => page.run((height) => innerHeight < height, height), true);
  await screen.press("Escape");
  await screen.lacks(/2 matches/);
  await becomes(() => page.run(() => innerHeight), height);

  await screen.clickAt(...(await screen.centreOf(await screen.find("link", "link"))), 2);
  await screen.find("tab", "Aside", { selected: false });

  const width = await page.run(() => innerWidth);
  await screen.press("ctrl+equal", "ctrl+equal");
  await becomes(() => page.run(() => innerWidth), width / 1.25);
  await screen.click("button", "125%");
  await becomes(() => page.run(() => innerWidth), width);

  const before = (await larder.processes("WebKitWebProces")).length;
  await screen.press("F12");
  await becomes(async () => (await larder.processes("WebKitWebProces")).length, before + 1);
});

scenario("sites are asked for pages in the user's language", async (larder) => {
  const locales = join(larder.desktop.home, "locales");
  cpSync("/usr/lib/locale/C.utf8", join(locales, "de_DE.UTF-8"), { recursive: true });
  Object.assign(larder.desktop.env, { LOCPATH: locales, LANG: "de_DE.UTF-8" });
  larder.web.serve("/language", (request) => request.headers["accept-language"]);
  const page = await larder.open("a");
  assert.match(await page.run(async () => (await fetch("/language")).text()), /^de-DE/);
});
