// Pages at file: addresses. Each has its own Web Storage, and all share the engine's stores.

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { items } from "./harness/areas.js";
import { QUOTA, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const SHARED = "file://";

async function openFile(larder, name, suffix = "", flags = []) {
  const page = larder.web.pageInFile((html) => pathToFileURL(larder.writeFile(name, html)).href);
  await (larder.process ? larder.cli(page.url + suffix) : larder.launch(...flags, page.url + suffix));
  return page.ready();
}

const origins = async (larder) => (await larder.sites()).map(({ origin }) => origin).sort();

scenario(
  "each file has its own Web Storage, which outlasts a restart and reaches its blank frames",
  async (larder) => {
    const [game, notes] = [await openFile(larder, "my game.html"), await openFile(larder, "notes.html")];
    larder.writeFile(
      "sandboxed.html",
      `<script>try { localStorage.k } catch ({ name }) { parent.postMessage(name, "*") }</script>`,
    );
    await game.run(() => void (localStorage.level = sessionStorage.level = 3));
    const seen = await notes.run(async () => {
      addFrame().contentWindow.localStorage.text = "hello";
      addFrame({ sandbox: "allow-scripts", src: "sandboxed.html" });
      return [Object.keys(localStorage), (await nextEvent(self, "message")).data, await usage()];
    });
    assert.deepEqual(seen, [["text"], "SecurityError", "texthello".length]);
    await larder.quit();
    assert.deepEqual(await origins(larder), [game.url, notes.url]);
    assert.deepEqual(await (await openFile(larder, "my game.html", "?save=1#top")).run(items), [
      ["level", "3"],
    ]);
  },
);

scenario(
  "files share their databases, and clearing one file or what they share leaves the other",
  async (larder) => {
    const [one, two] = [await openFile(larder, "one.html"), await openFile(larder, "two.html")];
    await one.run(async () => ((localStorage.k = "one"), await putDb("shared-4f2a"), putFile("shared-4f2a")));
    const read = async () => [localStorage.getItem("k"), await getDb()];
    await two.run(() => void (localStorage.k = "two"));
    assert.deepEqual(await two.run(read), ["two", "shared-4f2a"]);
    await becomes(() => origins(larder), [SHARED, one.url, two.url]);

    await larder.cli("clear", one.url);
    assert.deepEqual(await one.run(read), [null, "shared-4f2a"]);
    await larder.cli("clear", SHARED);
    assert.deepEqual(larder.filesHolding("shared-4f2a"), []);
    assert.deepEqual(await two.run(read), ["two", null]);
    await larder.quit();
    await larder.cli("check");
  },
);

screenScenario("a file is exported and imported without touching what all files share", async (larder) => {
  const page = await openFile(larder, "one.html");
  await page.run(() => ((localStorage.k = "saved"), putDb("before")));
  const archive = larder.writeFile("one.zip", "");
  await larder.request({ type: "export", origin: page.url, path: archive });
  await page.run(() => ((localStorage.k = "changed"), putDb("after")));
  const other = await openFile(larder, "two.html");
  await larder.screen.click("button", /^Close .*one\.html$/);
  await eventually(() => larder.cli("import", "--yes", archive));
  assert.equal(await other.run(() => getDb()), "after");
  assert.equal(await (await openFile(larder, "one.html")).run(() => localStorage.k), "saved");
});

screenScenario("settings lists a file, blocks all files by one rule, and clears one", async (larder) => {
  const page = await openFile(larder, "game.html");
  await page.run(() => void (localStorage.level = 3));
  await larder.screen.click("button", /^Site storage: \d/);
  await larder.screen.shows(/localStorage/);
  await larder.screen.click("button", "Manage this site…");
  await larder.screen.find("heading", "Rules for all local files");
  await larder.screen.click("radio", "Block");
  await becomes(() => page.run(() => outcome(() => localStorage)), "SecurityError");
  // This card's new text moves the rules.
  await larder.screen.shows(/does not let it keep data/);
  await larder.screen.click("radio", "Default");
  await becomes(() => page.run(items), [["level", "3"]]);
  await larder.screen.click("button", "Clear…");
  await larder.screen.click("button", "Clear");
  await becomes(() => page.run(items), []);
});

scenario(
  "a file is refused at its own quota, and clearing it leaves what another file embeds",
  async (larder) => {
    const one = await openFile(larder, "one.html", "", ["--quota", "1MiB"]);
    await one.run(() => ((localStorage.a = "x".repeat(0.8 * MiB)), usage()));
    assert.equal(await one.run(() => outcome(() => (localStorage.b = "x".repeat(0.5 * MiB)))), QUOTA);
    const frame = await (await openFile(larder, "two.html")).frame("a");
    await frame.run(() => void (localStorage.k = "embedded"));
    await larder.cli("clear", one.url);
    assert.deepEqual([await one.run(items), await frame.run(items)], [[], [["k", "embedded"]]]);
  },
);
