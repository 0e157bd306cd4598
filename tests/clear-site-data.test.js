// Which responses' `Clear-Site-Data` is obeyed, and when. What each of its values clears is in clearing.test.js.

import assert from "node:assert/strict";
import { becomes, scenario } from "./harness/larder.js";

const STORAGE = { "Clear-Site-Data": '"storage"' };
const NOTHING = Array(4).fill(null);

scenario("a redirect's header clears the site before the next page runs", async (larder) => {
  const page = await larder.open("a");
  const next = larder.web.page("a", {
    first: () => contents().then(async (found) => (await fill("new"), found)),
  });
  larder.web.serve("/logout", "", { ...STORAGE, Location: next.url });
  await page.run(() => fill("old"));
  page.start(() => location.assign("/logout"));
  assert.deepEqual(await next.run(() => self.first), NOTHING);
  assert.deepEqual(await next.run(() => contents()), Array(4).fill("new"));
});

scenario("the data is gone by the time that a request has its response, whoever made it", async (larder) => {
  const { web } = larder;
  web.serve("/logout", "", STORAGE);
  web.script("/worker.js", () => fetch("/logout").then(() => postMessage(0)));
  web.script(
    "/shared.js",
    () => (self.onconnect = ({ ports }) => fetch("/logout").then(() => ports[0].postMessage(0))),
  );
  const [page, sibling] = [await larder.open("a.site"), await larder.open("b.site")];
  for (const [asker, request] of [
    [page, (url) => fetch(url).then(() => {})],
    [page, () => fromWorker("/worker.js")],
    [page, () => new Promise((done) => (new SharedWorker("/shared.js").port.onmessage = () => done()))],
    [sibling, (url) => fetch(url, { mode: "no-cors", credentials: "include" }).then(() => {})],
  ]) {
    await page.run(() => fill("v"));
    await asker.run(request, `${page.origin}/logout`);
    assert.deepEqual(await page.run(() => contents()), NOTHING, `${request}`);
  }
});

scenario(
  "a service worker's own request clears every store and the cookies, not half of them",
  async (larder) => {
    larder.web.serve("/logout", "", { "Clear-Site-Data": '"*"' });
    larder.web.script("/worker.js", () => (self.onmessage = () => fetch("/logout")));
    const page = await larder.open("a");
    await page.run(async () => {
      await fill("v");
      document.cookie = "c=1; path=/; max-age=999";
      await registerWorker("/worker.js");
      (await navigator.serviceWorker.getRegistration("/worker-scope/")).active.postMessage(0);
    });
    await becomes(() => page.run(async () => [...(await contents()), document.cookie]), [...NOTHING, ""]);
  },
);

scenario("another site's request clears only the partition under that site", async (larder) => {
  larder.web.serve("/logout", "", STORAGE);
  larder.web.script(
    "/worker.js",
    () => (self.onmessage = ({ source }) => fetch("/logout?again").finally(() => source.postMessage(0))),
  );
  const own = await larder.open("a");
  const other = await larder.open("b");
  const frame = await other.frame("a");
  for (const page of [own, other, frame]) await page.run(() => void (localStorage.k = "v"));
  const items = () => Promise.all([own, other, frame].map((page) => page.run(() => localStorage.k ?? null)));
  await other.run(
    (url) => fetch(url, { mode: "no-cors", credentials: "include" }).then(() => {}),
    `${own.origin}/logout`,
  );
  assert.deepEqual(await items(), ["v", "v", null]);

  await frame.run(async () => {
    localStorage.k = "v";
    await registerWorker("/worker.js");
    (await navigator.serviceWorker.getRegistration("/worker-scope/")).active.postMessage(0);
  });
  await becomes(items, ["v", "v", null]);
});

scenario(
  "the header counts for nothing on a request without credentials, such as a preflight",
  async (larder) => {
    larder.web.serve("/logout", "", STORAGE);
    const [page, sibling] = [await larder.open("a.site"), await larder.open("b.site")];
    await page.run(() => fill("v").then(() => fetch("/logout", { credentials: "omit" }).then(() => {})));
    const refused = (url) => outcome(() => fetch(url, { method: "DELETE", credentials: "include" }));
    assert.equal(await sibling.run(refused, `${page.origin}/logout`), "TypeError");
    const anonymous = (url) => fetch(url, { mode: "no-cors", credentials: "omit" }).then(() => {});
    await (await larder.open("other")).run(anonymous, `${page.origin}/logout`);
    assert.deepEqual(await page.run(() => contents()), Array(4).fill("v"));
  },
);

scenario("a logout that is answered from a cache clears nothing", async (larder) => {
  let requests = 0;
  larder.web.serve("/logout", () => (requests++, "out"), { ...STORAGE, "Cache-Control": "max-age=3600" });
  larder.web.script("/precache.js", () => {
    const headers = { "Clear-Site-Data": '"*"', "Content-Type": "text/html" };
    addEventListener("fetch", (event) => event.respondWith(new Response("made up", { headers })));
  });
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(() => fetch("/logout").then((response) => response.text()));
  await page.run(async () => {
    await navigator.storage.persist();
    await fill("v");
    await fetch("/logout").then((response) => response.text());
    await registerWorker("/precache.js");
    await nextEvent(addFrame({ src: "/worker-scope/logout" }), "load");
  });
  assert.equal(requests, 1);
  assert.deepEqual(await (await page.goto("a")).run(() => contents()), Array(4).fill("v"));
});

scenario("a logout that passes through a service worker is sent once, and arrives", async (larder) => {
  const { web } = larder;
  let requests = 0;
  const next = web.page("a", { first: () => contents() });
  web.serve("/worker-scope/logout", () => (requests++, ""), { ...STORAGE, Location: next.url });
  web.script("/worker.js", () =>
    addEventListener("fetch", (event) => event.respondWith(fetch(event.request))),
  );
  const page = await larder.open("a", { html: '<form method="post" action="/worker-scope/logout"></form>' });
  await page.run(() => fill("v").then(() => registerWorker("/worker.js")));
  page.start(() => document.forms[0].submit());
  assert.deepEqual([await next.run(() => self.first), requests], [NOTHING, 1]);
  await larder.kill();
  const registrations = async () => (await navigator.serviceWorker.getRegistrations()).length;
  assert.equal(await (await larder.open("a")).run(registrations), 0);
});

scenario("Clear-Site-Data counts on a fetch, but not when a service worker made it up", async (larder) => {
  const { web } = larder;
  const page = await larder.open("a");
  web.serve("/logout", "", { "Clear-Site-Data": '"*"' });
  await page.run(() => fill("one").then(() => fetch("/logout")));
  await becomes(() => page.run(() => contents()), Array(4).fill(null));

  const victim = await page.goto("victim.a");
  await victim.run(() => fill("victim"));
  web.script("/forger.js", () => {
    addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
    const headers = { "Clear-Site-Data": '"*"' };
    addEventListener(
      "fetch",
      (event) => event.request.url.endsWith("/forged") && event.respondWith(new Response("", { headers })),
    );
  });
  const forger = await victim.goto("forger.a");
  await forger.run(async (url) => {
    await Promise.all([
      navigator.serviceWorker.register("/forger.js"),
      nextEvent(navigator.serviceWorker, "controllerchange"),
    ]);
    await fetch(url);
  }, `${victim.origin}/forged`);
  assert.deepEqual(await (await forger.goto("victim.a")).run(() => contents()), Array(4).fill("victim"));
});

scenario(
  "every navigation waits for a Clear-Site-Data that is under way, not only the first",
  async (larder) => {
    larder.web.serve("/logout", "", { "Clear-Site-Data": '"storage"' });
    larder.web.serve("/frame", "");
    const page = await larder.open("a");
    const next = larder.web.page("a", { first: () => contents() });
    page.start(async (url) => {
      await fill("v");
      await fetch("/logout");
      addFrame({ src: "/frame" });
      location.assign(url);
    }, next.url);
    assert.deepEqual(await next.run(() => self.first), [null, null, null, null]);
  },
);
