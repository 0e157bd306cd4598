// Desktop notifications, against dunst.

import assert from "node:assert/strict";
import { MiB, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

/** Starts the daemon, and returns ways to see what it has been sent. */
async function withDunst(larder) {
  const { desktop } = larder;
  const config =
    "[global]\norigin = bottom-right\noffset = 0x0\nwidth = 300\nmarkup = full\nmouse_left_click = do_action\n" +
    "[urgency_normal]\ntimeout = 0\n";
  const dunst = desktop.spawn("stdbuf", [
    "-oL",
    "dunst",
    "-print",
    "-config",
    larder.writeFile("dunstrc", config),
  ]);
  let printed = "";
  dunst.stdout.on("data", (chunk) => (printed += chunk));
  await eventually(() => desktop.run("dunstctl", "count"));
  const sent = () =>
    [...printed.matchAll(/summary: '(.*)'\n\s*body: '(.*)'/g)].map(
      ([, summary, body]) => `${summary}: ${body}`,
    );
  return { sent, arrives: (pattern) => eventually(() => assert.match(sent().join("\n"), pattern)) };
}

async function clickNotification(larder) {
  await eventually(() => larder.desktop.run("xdotool", "search", "--onlyvisible", "--class", "dunst"));
  await larder.screen.clickAt(1100, 765);
}

screenScenario("an eviction is announced once, and a click opens the activity page", async (larder) => {
  const { sent, arrives } = await withDunst(larder);
  let page = await larder.open("first", { flags: ["--budget", "3MiB"] });
  for (const next of ["second", "third", "end"]) {
    await page.run(() => putCache(noise(2 * MiB)).then(() => usage()));
    page = await page.goto(next);
  }
  await arrives(
    /^Site data was removed: Sites have used up their storage budget, so Larder removed http:\/\/first\.localhost/,
  );
  assert.equal((await larder.activity()).length, 2);
  await clickNotification(larder);
  await larder.screen.find("textbox", "Address", { text: "larder://settings/activity" });
  assert.equal(sent().length, 1);
});

screenScenario("a site at its quota is announced, and a click opens that site's page", async (larder) => {
  const { arrives } = await withDunst(larder);
  const page = await larder.open("a", { flags: ["--quota", "1MiB"] });
  await page.run(() => tryEveryStore(2 * MiB));
  await arrives(
    /^A site is out of storage: http:\/\/a\.localhost:\d+ could not save: it has reached its quota/,
  );
  await clickNotification(larder);
  await larder.screen.find("textbox", "Address", {
    text: `larder://settings/site?origin=${encodeURIComponent(page.origin)}`,
  });
});

scenario("pressure that eviction cannot relieve is announced", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(() => navigator.storage.persist().then(() => putCache(noise(2 * MiB))));
  await larder.quit();
  const { arrives } = await withDunst(larder);
  await larder.open("b", { flags: ["--budget", "1MiB"] });
  await arrives(/^Storage is running low: .* Choose what to clear/);
  assert.ok((await larder.site("a")).usage > 2 * MiB);
});

screenScenario(
  "a prompt is announced only while the window is not focused, and a click shows its tab",
  async (larder) => {
    const { sent, arrives } = await withDunst(larder);
    const [waiting, front] = [await larder.open("a"), await larder.open("b")];
    await front.run(() => void navigator.storage.persist());
    await larder.screen.click("button", "Not now");

    await larder.screen.blurWindow();
    await becomes(() => front.run(() => document.hasFocus()), false);
    await waiting.run(() => void navigator.storage.persist());
    await arrives(/^A site is waiting for you: http:\/\/a\.localhost/);
    assert.equal(sent().length, 1);
    await clickNotification(larder);
    await larder.screen.shows(/Allow http:\/\/a\.localhost:\d+ to keep its data/);
  },
);

screenScenario(
  "a page's notification names its origin and stays text, until the permission is revoked",
  async (larder) => {
    const { sent, arrives } = await withDunst(larder);
    const html = '<button onclick="self.asked = Notification.requestPermission()">Notify me</button>';
    const page = await larder.open("a", { html });
    await larder.screen.click("button", "Notify me");
    await larder.screen.click("button", "Allow");
    const notify = async (title) => (
      await self.asked,
      void (await nextEvent(new Notification(title), "show"))
    );
    await page.run(notify, "<b>Ripe</b>");
    await arrives(/^http:\/\/a\.localhost:\d+: &lt;b&gt;Ripe&lt;\/b&gt;$/);

    assert.equal(await page.run(() => "showNotification" in ServiceWorkerRegistration.prototype), false);
    await larder.screen.click("button", /^Site storage/);
    await larder.screen.click("button", "Revoke notifications");
    await larder.screen.lacks(/Revoke notifications/);
    await page.run(notify, "After");
    // Larder's own notification comes later by the same way.
    await larder.simulateQuota(page.origin, 0);
    await page.run(() => usage().then(() => tryEveryStore(1)));
    await arrives(/A site is out of storage/);
    assert.equal(sent().length, 2);
  },
);
