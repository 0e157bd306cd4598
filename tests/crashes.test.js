// The engine's processes dying under a running browser. Kills of Larder itself are in soak.test.js.

import assert from "node:assert/strict";
import { certify, serveSecurely } from "./harness/certificates.js";
import { becomes, screenScenario } from "./harness/larder.js";

screenScenario(
  "when a tab's process dies, the others go on and its data is there after a reload",
  async (larder) => {
    const other = await larder.open("b");
    const before = await larder.processes("WebKitWebProces");
    const page = await larder.open("a");
    await page.run(() => fill("committed"));
    await larder.crash("WebKitWebProces", (pid) => !before.includes(pid));
    await larder.screen.shows(/This tab crashed/);
    assert.deepEqual(await other.run(() => fill("b").then(() => contents())), Array(4).fill("b"));

    assert.deepEqual(await (await larder.open("a")).run(() => contents()), Array(4).fill("committed"));
    await larder.screen.press("ctrl+2");
    await larder.screen.click("button", "Try again");
    await page.ready();
    await larder.screen.lacks(/This tab crashed/);
  },
);

screenScenario("when the network process dies, tabs go on and nothing committed is lost", async (larder) => {
  const page = await larder.open("a");
  await page.run(async () => {
    await fill("committed");
    const file = await (await navigator.storage.getDirectory()).getFileHandle("k");
    await (self.stream = await file.createWritable()).write("never " + "saved");
  });
  await larder.crash("WebKitNetworkPr");
  await larder.screen.shows(/network process has crashed.*Reload your open tabs/);
  assert.deepEqual(larder.filesHolding("never saved"), []);
  const next = await larder.open("a");
  await becomes(() => next.run(() => contents()), Array(4).fill("committed"));
  await next.run(() => void (localStorage.k = "later"));
  await becomes(() => page.run(() => localStorage.k), "later");
  assert.match(await larder.cli("check"), /agree/);
});

screenScenario(
  "a new network process trusts the same certificates, and has Larder's module",
  async (larder) => {
    const own = await certify(larder, "own", { hosts: ["a.localhost"] });
    const secure = await serveSecurely(larder, own);
    larder.web.serve("/logout", "", { "Clear-Site-Data": '"storage"' });
    const page = larder.web.page("a");
    await larder.launch("--trust-certificate", own.cert, secure(page.url));
    await page.run(() => void (localStorage.k = "v"));
    await larder.crash("WebKitNetworkPr");
    await larder.screen.shows(/network process has crashed/);
    assert.equal(await page.run(() => fetch("/logout").then(() => localStorage.length)), 0);
  },
);
