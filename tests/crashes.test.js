// The engine's processes dying under a running browser. Kills of Larder itself are in soak.test.js.

import assert from "node:assert/strict";
import { becomes, scenario } from "./harness/larder.js";

scenario(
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

scenario("when the network process dies, tabs go on and nothing committed is lost", async (larder) => {
  const page = await larder.open("a");
  await page.run(() => fill("committed"));
  await larder.crash("WebKitNetworkPr");
  const next = await larder.open("a");
  await becomes(() => next.run(() => contents()), Array(4).fill("committed"));
  await next.run(() => void (localStorage.k = "later"));
  await becomes(() => page.run(() => localStorage.k), "later");
  assert.match(await larder.cli("check"), /agree/);
});
