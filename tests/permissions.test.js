// Notifications, location, and links for other applications: asked for in the prompt, and revoked under the jar.

import assert from "node:assert/strict";
import { chmodSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { becomes, screenScenario } from "./harness/larder.js";

const ASKING = { html: '<button onclick="self.asked = Notification.requestPermission()">Notify me</button>' };
const stateOf = async (name) => (await navigator.permissions.query({ name })).state;

screenScenario(
  "a site that may notify keeps that over a restart, and gets persistence under chrome's policy",
  async (larder) => {
    const { screen } = larder;
    const flags = ["--policy", "chrome"];
    const page = await larder.open("a", { ...ASKING, flags });
    assert.equal(await page.run(() => navigator.storage.persist()), false);
    await screen.click("button", "Notify me");
    await screen.shows(/Allow http:\/\/a\.localhost:\d+ to show notifications\?/);
    await screen.click("button", "Allow");
    assert.deepEqual(await page.run(async () => [await self.asked, await navigator.storage.persist()]), [
      "granted",
      true,
    ]);
    assert.deepEqual((await larder.activity()).slice(-2), [
      ["a", { kind: "answered", feature: "notifications", state: "granted" }],
      ["a", { kind: "decided", state: "granted", reason: "may-notify" }],
    ]);
    await larder.quit();

    const again = await larder.open("a", { flags });
    assert.deepEqual(
      [await again.run(() => Notification.permission), await again.run(stateOf, "notifications")],
      ["granted", "granted"],
    );
    await larder.cli("clear", again.origin);
    assert.deepEqual(await larder.sites(), []);
    assert.equal(await (await larder.open("a")).run(() => Notification.permission), "default");
  },
);

screenScenario(
  "location is asked for, remembered, and revoked under the jar and in settings",
  async (larder) => {
    const { screen } = larder;
    // The test's desktop has no location service, so a page that may know gets another error than one that may not.
    const locate = () =>
      new Promise((done) =>
        navigator.geolocation.getCurrentPosition(
          done,
          ({ code }) => done(code === 1 ? "denied" : "allowed"),
          {
            timeout: 1,
          },
        ),
      );
    let page = await larder.open("a");
    const answer = async (button) => {
      const outcome = (page = await page.goto("a")).run(locate);
      await screen.shows(/to know your location\?/);
      await screen.click("button", button);
      return outcome;
    };
    assert.equal(await answer("Not now"), "denied");
    assert.equal(await answer("Block"), "denied");
    assert.deepEqual(
      [await (page = await page.goto("a")).run(locate), await page.run(stateOf, "geolocation")],
      ["denied", "denied"],
    );
    await screen.click("button", /^Site storage/);
    await screen.click("button", "Unblock location");
    await screen.lacks(/Unblock location/);
    await screen.press("Escape");

    assert.equal(await answer("Allow"), "allowed");
    assert.equal(await (page = await page.goto("a")).run(locate), "allowed");
    await screen.click("button", /^Site storage/);
    await screen.shows(/You allowed it to know your location/);
    await screen.click("button", "Manage this site…");
    await screen.find("heading", "Other permissions");
    await screen.click("button", "Revoke location");
    await screen.lacks(/Other permissions/);
    assert.equal(await (await page.goto("a")).run(stateOf, "geolocation"), "prompt");
  },
);

screenScenario(
  "a mailto: link goes to the desktop after a question, and leaves the page in place",
  async (larder) => {
    const { screen, desktop } = larder;
    const received = join(desktop.home, "received");
    const mailer = larder.writeFile("mailer", `#!/bin/sh\necho "$1" >>'${received}'\n`);
    chmodSync(mailer, 0o755);
    for (const folder of [".config", ".local/share/applications"])
      mkdirSync(join(desktop.home, folder), { recursive: true });
    larder.writeFile(
      ".local/share/applications/mailer.desktop",
      `[Desktop Entry]\nType=Application\nName=Mailer\nExec=${mailer} %u\n`,
    );
    larder.writeFile(
      ".config/mimeapps.list",
      "[Default Applications]\nx-scheme-handler/mailto=mailer.desktop\n",
    );

    const links = {
      Refused: "mailto:no@a.example",
      Write: "mailto:me@a.example?subject=$(x)",
      Call: "nobodys:1",
    };
    const html = Object.entries(links).map(
      ([text, url]) => `<p><a href="${url}" ${text === "Refused" ? "target=_blank" : ""}>${text}</a>`,
    );
    const page = await larder.open("a", { html: html.join("") });
    for (const [link, button] of [
      ["Refused", "Not now"],
      ["Write", "Allow"],
      ["Call", "Allow"],
    ]) {
      await screen.click("link", link);
      await screen.shows(new RegExp(`to open .* application\\?[^]*${links[link].slice(0, 9)}`));
      await screen.click("button", button);
      await screen.lacks(/to open .* application/);
    }
    await screen.shows(/This computer has no application for nobodys: links/);
    await becomes(() => existsSync(received) && readFileSync(received, "utf8"), `${links.Write}\n`);
    assert.equal(await page.run(() => location.href), page.url);
    await screen.find("textbox", "Address", { text: page.url });
    assert.equal((await screen.elements()).filter(({ role }) => role === "tab").length, 1);
  },
);

screenScenario(
  "dismissing other questions does not silence the one about storage, and no frame asks unbidden",
  async (larder) => {
    const { screen } = larder;
    let page = await larder.open("a");
    for (let round = 0; round < 3; round++) {
      const refused = (page = await page.goto("a")).run(
        () => new Promise((done) => navigator.geolocation.getCurrentPosition(done, () => done())),
      );
      await screen.click("button", "Not now");
      await refused;
      await screen.lacks(/to know your location/);
    }
    await (await page.frame("b")).run(() => void location.assign("mailto:ads@b.example"));
    // The first prompt of a tab is the one that is shown.
    await page.run(() => void navigator.storage.persist());
    await screen.shows(/to keep its data/);
  },
);
