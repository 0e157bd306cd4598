// Downloads: their names, the bar that shows them, and what ends them.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { becomes, eventually, pixelScenario, scenario, screenScenario } from "./harness/larder.js";

const attachment = (name) => ({
  "Content-Disposition": `attachment; filename="${name}"`,
  "Content-Type": "text/csv",
});

/** What the files in the download folder hold. */
function saved({ desktop }) {
  const folder = join(desktop.home, "Downloads");
  return existsSync(folder)
    ? readdirSync(folder)
        .map((name) => readFileSync(join(folder, name), "utf8"))
        .sort()
    : [];
}

async function startEndless(larder, page) {
  larder.web.handle("/endless", (_, response) =>
    response.writeHead(200, attachment("big.csv")).write("x".repeat(9000)),
  );
  await page.run(() => void addFrame({ src: "/endless" }));
  await larder.screen.shows(/big\.csv[^]*KiB so far/);
}

screenScenario("a download lands in the download folder, whatever name the site gives it", async (larder) => {
  larder.web.serve("/file", "content", attachment("../<b>report.txt"));
  await larder.open("a", { html: `<a href="/file">Get</a>` });
  await larder.screen.click("link", "Get");
  await larder.screen.shows(/report\.txt[^]*7 bytes, saved in/);
  assert.deepEqual(saved(larder), ["content"]);
});

scenario("downloads of one name at once are all saved", async (larder) => {
  const [letters, waiting] = [[..."abcde"], []];
  larder.web.handle("/export", ({ url }, response) => {
    waiting.push(() => response.writeHead(200, attachment("export.csv")).end(url.at(-1)));
    if (waiting.length === letters.length) waiting.forEach((answer) => answer());
  });
  const page = await larder.open("a");
  await page.run((letters) => letters.forEach((letter) => addFrame({ src: `/export?${letter}` })), letters);
  await becomes(() => saved(larder), letters);
});

screenScenario("a download that fails, early or late, says so and leaves no file", async (larder) => {
  larder.web.handle("/lost%20report.pdf", (request) => request.socket.destroy());
  const page = await larder.open("a", { html: `<a download href="/lost%20report.pdf">Get</a>` });
  await larder.screen.click("link", "Get");
  await larder.screen.shows(/lost report\.pdf[^]*Failed: /);
  await larder.screen.click("button", "Dismiss");

  await startEndless(larder, page);
  await larder.crash("WebKitNetworkPr");
  await larder.screen.shows(/big\.csv[^]*Failed: the engine's network process crashed/);
  assert.deepEqual(saved(larder), []);
});

pixelScenario(
  "a running download is cancelled only by a button that says so, or by a confirmed quit",
  async (larder) => {
    const { screen } = larder;
    const page = await larder.open("a");
    await startEndless(larder, page);
    await screen.lacks(/Dismiss/);
    // The toolbar takes a click on a new bar only once it has drawn that. The bar's edge then looks like its own.
    await eventually(async () => {
      const picture = await screen.picture();
      assert.equal(picture.colourAt(600, 128), picture.colourAt(600, 83));
      assert.notEqual(picture.colourAt(600, 128), picture.colourAt(600, 126));
    });
    await screen.click("button", "Cancel download");
    await screen.shows(/big\.csv[^]*Cancelled/);
    await becomes(() => saved(larder), []);
    await screen.click("button", "Dismiss");

    await startEndless(larder, page);
    for (const [keys, answer] of [
      ["ctrl+w", "Cancel"],
      ["ctrl+q", "Quit"],
    ]) {
      await screen.lacks(/Quit Larder\?/);
      await screen.focusWindow();
      await screen.press(keys);
      await screen.shows(/Quit Larder\?[^]*will be cancelled:\nbig\.csv/);
      await screen.click("button", answer);
    }
    await larder.exited();
    assert.deepEqual(saved(larder), []);
  },
);
