// `larder --automation`, driven by Selenium through WebKitWebDriver.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { By, Key, until } from "selenium-webdriver";
import { certify, serveSecurely } from "./harness/certificates.js";
import { drive, freePort } from "./harness/driver.js";
import { MiB, QUOTA, becomes, eventually, scenario, screenScenario } from "./harness/larder.js";

const throwaways = (larder) => readdirSync(join(larder.desktop.home, ".cache/larder-throwaway"));

/** The colour in the middle of a screenshot, which the engine may take of the frame before the latest. */
async function colourOf(larder, browser) {
  const file = larder.writeFile("shot.png", Buffer.from(await browser.takeScreenshot(), "base64"));
  return larder.desktop.run("convert", file, "-alpha", "off", "-format", "%[hex:p{w/2,h/2}]", "info:");
}

/** The TCP addresses on which a process listens, as /proc writes them. */
function listeningAt(pid) {
  const fds = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  const rows = ["tcp", "tcp6"].flatMap((table) =>
    readFileSync(`/proc/${pid}/net/${table}`, "utf8").split("\n"),
  );
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter((row) => row[3] === "0A" && fds.includes(`socket:[${row[9]}]`))
    .map((row) => row[1]);
}

screenScenario("a client navigates, clicks, types and runs scripts, on Larder's storage", async (larder) => {
  const browser = await drive(larder, ["--quota", "4MiB"]);
  const html = `<input><button onclick="localStorage.typed = this.previousSibling.value">Save</button>`;
  const [first, second] = [larder.web.page("a", { html }), larder.web.page("b")];
  await browser.get(first.url);
  await browser.findElement(By.css("input")).sendKeys("plumx", Key.BACK_SPACE, "s é");
  await browser.findElement(By.css("button")).click();
  await browser.get(second.url);
  assert.equal(await browser.executeScript(() => localStorage.length), 0);
  await browser.navigate().back();
  await browser.navigate().refresh();
  assert.equal(await browser.getCurrentUrl(), first.url);
  assert.equal(await browser.executeScript(() => localStorage.typed), "plums é");
  assert.deepEqual(await browser.executeScript(() => tryEveryStore(5 * MiB)), [QUOTA, QUOTA, QUOTA]);
  assert.equal(await browser.executeScript(async () => (await navigator.storage.estimate()).quota), 4 * MiB);
  // Nobody is there to answer a prompt.
  assert.equal(await browser.executeScript(() => navigator.storage.persist()), false);

  await browser.manage().window().setRect({ width: 375, height: 667 });
  await becomes(() => browser.executeScript(() => innerWidth), 375);

  await larder.screen.shows(/Remote-controlled by WebDriver/);
  await larder.desktop.run(
    "xdotool",
    "search",
    "--name",
    "Remote-controlled . Larder$|Remote-controlled ... Larder$",
  );
  assert.equal(throwaways(larder).length, 1);
  await browser.quit();
  assert.deepEqual(throwaways(larder), []);
  assert.equal(existsSync(join(larder.desktop.home, ".local/share/larder")), false);
  await becomes(() => larder.processes("larder"), []);
});

scenario("a client works in frames and answers dialogs", async (larder) => {
  const browser = await drive(larder);
  const inner = larder.web.page("b", { html: `<button onclick="localStorage.k = 'framed'">Save</button>` });
  const html = `<iframe src="${inner.url}"></iframe>
    <button onclick="localStorage.name = prompt('Name?'); localStorage.sure = confirm('Sure?'); alert('Done')">Ask</button>`;
  await browser.get(larder.web.page("a", { html }).url);
  await browser.switchTo().frame(0);
  await browser.findElement(By.css("button")).click();
  assert.equal(await browser.executeScript(() => localStorage.k), "framed");
  await browser.switchTo().defaultContent();

  await browser.findElement(By.css("button")).click();
  const dialog = async (text) => {
    await becomes(async () => (await browser.switchTo().alert()).getText(), text);
    return browser.switchTo().alert();
  };
  await (await dialog("Name?")).sendKeys("quince");
  await (await dialog("Name?")).accept();
  await (await dialog("Sure?")).dismiss();
  await (await dialog("Done")).accept();
  assert.deepEqual(await browser.executeScript(() => ({ ...localStorage })), {
    name: "quince",
    sure: "false",
  });
});

scenario("a client opens, switches, photographs and closes windows", async (larder) => {
  const browser = await drive(larder);
  const coloured = (colour, more = "") =>
    larder.web.page("a", { html: `<style>html { background: #${colour} }</style>${more}` }).url;
  const popup = coloured("0000FF", `<button onclick="window.close()">Close</button>`);
  await browser.get(coloured("FF0000", `<button onclick="window.open('${popup}')">Open</button>`));
  await browser.executeScript(() => recordStorageEvents());
  const first = await browser.getWindowHandle();
  assert.deepEqual(await browser.getAllWindowHandles(), [first]);

  await browser.switchTo().newWindow("tab");
  const second = await browser.getWindowHandle();
  await browser.get(coloured("00FF00"));
  await browser.executeScript(() => localStorage.setItem("k", "from the second"));
  await becomes(() => colourOf(larder, browser), "00FF00");
  await browser.switchTo().window(first);
  await becomes(() => colourOf(larder, browser), "FF0000");
  await becomes(() => browser.executeScript(() => self.heard), [["local", "k", null, "from the second"]]);

  await browser.findElement(By.css("button")).click();
  await becomes(async () => (await browser.getAllWindowHandles()).length, 3);
  await browser
    .switchTo()
    .window((await browser.getAllWindowHandles()).find((it) => it !== first && it !== second));
  const button = await browser.wait(until.elementLocated(By.css("button")));
  await becomes(() => colourOf(larder, browser), "0000FF");
  await button.click();
  await becomes(async () => (await browser.getAllWindowHandles()).sort(), [first, second].sort());

  await browser.switchTo().window(second);
  await browser.executeScript(() => addEventListener("pagehide", () => (localStorage.k = "on its way out")));
  await browser.close();
  assert.deepEqual(await browser.getAllWindowHandles(), [first]);
  await browser.switchTo().window(first);
  await becomes(() => browser.executeScript(() => localStorage.k), "on its way out");
  await browser.switchTo().newWindow("window");
  await browser.quit();
  assert.deepEqual(throwaways(larder), []);
});

screenScenario("a named profile keeps a session's last writes, and the user's tabs", async (larder) => {
  const own = await larder.open("b");
  await larder.quit();
  const browser = await drive(larder, ["--profile", larder.profile, "--persist", "allow"]);
  assert.equal((await browser.getAllWindowHandles()).length, 1);
  await browser.get(larder.web.page("a").url);
  await browser.executeScript(async () => {
    await navigator.storage.persist();
    await fill("v");
    addEventListener("pagehide", () => (localStorage.k = "last"));
  });
  await browser.quit();
  await larder.kill();

  await larder.launch();
  await larder.screen.shows(new RegExp(own.url));
  const page = await larder.open("a");
  assert.deepEqual(await page.run(() => contents()), ["last", "v", "v", "v"]);
  assert.equal((await larder.site("a")).persistent, true);
});

scenario("a client needs no display, and its sites are sandboxed", async (larder) => {
  delete larder.desktop.env.DISPLAY;
  delete larder.desktop.env.DBUS_SESSION_BUS_ADDRESS;
  const browser = await drive(larder);
  await browser.get(larder.web.page("a", { html: "<style>html { background: #FF0000 }</style>" }).url);
  await becomes(() => colourOf(larder, browser), "FF0000");
  const [ownUi, ...sites] = await larder.processes("WebKitWebProces");
  assert.ok(ownUi && sites.length > 0);
  for (const pid of sites) {
    assert.match(readFileSync(`/proc/${pid}/status`, "utf8"), /^Seccomp:\s+2$/m);
    for (const kind of ["mnt", "net"])
      assert.notEqual(readlinkSync(`/proc/${pid}/ns/${kind}`), readlinkSync(`/proc/self/ns/${kind}`), kind);
  }
});

screenScenario("a client cannot reach Larder's own UI", async (larder) => {
  const browser = await drive(larder);
  await browser.get(larder.web.page("a").url);
  await larder.screen.focusWindow();
  await larder.screen.find("textbox", "Address");
  await larder.screen.press("ctrl+shift+s");
  await larder.screen.find("button", /Close the storage panel/i);
  assert.equal((await browser.getAllWindowHandles()).length, 1);
  const seen = () => browser.executeScript(() => [document.body.innerText, "__TAURI_INTERNALS__" in self]);
  await browser.get("larder://settings");
  await larder.screen.shows(/Import a site/);
  assert.deepEqual(await seen(), ["", false]);
  // The scheme of the UI's own view is no tab's, so the navigation never begins.
  await browser.manage().setTimeouts({ pageLoad: 500 });
  await assert.rejects(browser.get("tauri://localhost/index.html"), { name: "TimeoutError" });
  assert.deepEqual(await seen(), ["", false]);
});

scenario("a client goes on after a page that does not load", async (larder) => {
  const browser = await drive(larder);
  const untrusted = await serveSecurely(larder, await certify(larder, "own"));
  for (const url of [`http://127.0.0.1:${await freePort()}/`, untrusted(larder.web.origin("a"))]) {
    await browser.get(url);
    await browser.get(larder.web.page("a", { html: "<button onclick='self.n++'>Save</button>" }).url);
    await browser.executeScript(() => (self.n = 0));
    await browser.findElement(By.css("button")).click();
    assert.equal(await browser.executeScript(() => self.n), 1);
  }
});

scenario("a client cannot have every certificate trusted", async (larder) => {
  const [own, other] = [
    await certify(larder, "own", { hosts: ["a.localhost"] }),
    await certify(larder, "other"),
  ];
  const [trusted, untrusted] = [await serveSecurely(larder, own), await serveSecurely(larder, other)];
  const browser = await drive(larder, ["--trust-certificate", own.cert], { acceptInsecureCerts: true });
  await browser.get(trusted(larder.web.page("a").url));
  const reach = (url) => browser.executeScript((url) => outcome(() => fetch(url)), url);
  const origin = larder.web.origin("a");
  assert.deepEqual([await reach(trusted(origin)), await reach(untrusted(origin))], ["ok", "TypeError"]);
  assert.match(larder.log, /acceptInsecureCerts is ignored/);
});

scenario("a browser whose driver has gone quits, and deletes its profile", async (larder) => {
  const browser = await drive(larder);
  await browser.get(larder.web.page("a").url);
  larder.process.kill("SIGKILL");
  await becomes(() => throwaways(larder), []);
});

screenScenario(
  "without the flag nothing listens for a driver, whatever the environment says",
  async (larder) => {
    const ports = [await freePort(), await freePort()];
    Object.assign(larder.desktop.env, {
      WEBKIT_INSPECTOR_SERVER: `127.0.0.1:${ports[0]}`,
      WEBKIT_INSPECTOR_HTTP_SERVER: `127.0.0.1:${ports[1]}`,
      TAURI_WEBVIEW_AUTOMATION: "true",
    });
    const page = await larder.open("a");
    assert.equal(await page.run(() => navigator.webdriver), false);
    assert.doesNotMatch(await larder.screen.text(), /Remote-controlled/);
    // The one port that is open is that of the test sites.
    const [address, ...others] = await eventually(() => listeningAt(larder.process.pid));
    assert.deepEqual(others, []);
    assert.match(address, /^0100007F:/);
    assert.ok(!ports.includes(parseInt(address.split(":")[1], 16)));
  },
);

scenario("--automation without a driver says what it is for", async (larder) => {
  const { status, stderr } = await larder.command("--automation");
  assert.match(`${status} ${stderr}`, /^1 larder: --automation is for WebKitWebDriver/);
  for (const more of ["sites", "a.localhost"])
    assert.equal((await larder.command("--automation", more)).status, 2);
});
