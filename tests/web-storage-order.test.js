// A write is visible to whoever hears of it, and a tab that is stuck or killed holds up no other.

import assert from "node:assert/strict";
import { items } from "./harness/areas.js";
import { becomes, scenario, screenScenario } from "./harness/larder.js";

const ROUNDS = 60;

/** Serves a request at which a page can block in the middle of a task. `arrived` says when one has. */
function serveTrap(larder) {
  const trap = { arrived: false };
  const released = new Promise((done) => (trap.release = done));
  larder.web.serve("/trap", () => ((trap.arrived = true), released.then(() => "")));
  return trap;
}

scenario(
  "a broadcast never overtakes the write before it, even if the writer's task goes on",
  async (larder) => {
    const [reader, writer] = [await larder.open("a"), await larder.open("a")];
    // The writer blocks on this until the reader has answered.
    let answer;
    larder.web.serve("/answer", () => new Promise((done) => (answer = done)));
    larder.web.serve("/heard", async () => {
      await becomes(() => Boolean(answer), true);
      answer("");
      answer = null;
      return "";
    });
    await reader.run(() => {
      self.heard = [];
      localStorage.getItem("token");
      (self.channel = new BroadcastChannel("c")).onmessage = ({ data }) => {
        self.heard.push(localStorage.token - data);
        fetch("/heard");
      };
    });
    await writer.run((rounds) => {
      const channel = new BroadcastChannel("c");
      for (let round = 0; round < rounds; round++) {
        localStorage.token = round;
        channel.postMessage(round);
        const request = new XMLHttpRequest();
        request.open("GET", "/answer", false);
        request.send();
      }
    }, ROUNDS);
    assert.deepEqual(await reader.run(() => self.heard), Array(ROUNDS).fill(0));
  },
);

scenario("a Web Lock hands over what was written under it", async (larder) => {
  const tabs = [await larder.open("a"), await larder.open("a"), await larder.open("a")];
  await tabs[0].run(() => void (localStorage.token = 0));
  const spend = async (rounds) => {
    const spent = [];
    for (let round = 0; round < rounds; round++)
      await navigator.locks.request("token", () => void spent.push(localStorage.token++));
    return spent;
  };
  const spent = await Promise.all(tabs.map((tab) => tab.run(spend, ROUNDS)));
  assert.equal(new Set(spent.flat()).size, 3 * ROUNDS);
});

scenario("a message through a shared worker, or to a popup, finds the write before it", async (larder) => {
  larder.web.script("/relay.js", () => {
    const ports = [];
    self.onconnect = ({ ports: [port] }) => {
      ports.push(port);
      port.onmessage = ({ data }) => ports.forEach((other) => other !== port && other.postMessage(data));
      port.postMessage("connected");
    };
  });
  const page = await larder.open("a", { flags: ["--allow-popups"] });
  const [tab, popup] = [await larder.open("a"), larder.web.page("a")];
  await page.run((url) => void (self.popup = open(url)), popup.url);
  const connect = async () => {
    (self.port = new SharedWorker("/relay.js").port).start();
    await nextEvent(self.port, "message");
  };
  for (const each of [page, tab]) await each.run(connect);
  await tab.run(() => void (self.port.onmessage = () => self.port.postMessage(localStorage.k)));
  await popup.run(() => void (onmessage = ({ source }) => source.postMessage(localStorage.k)));
  const stale = await page.run(async (rounds) => {
    let stale = 0;
    for (let round = 0; round < 2 * rounds; round++) {
      const [to, from] = round % 2 ? [self.popup, self] : [self.port, self.port];
      localStorage.k = round;
      to.postMessage(0);
      if ((await nextEvent(from, "message")).data !== `${round}`) stale++;
    }
    return stale;
  }, ROUNDS);
  assert.equal(stale, 0);
});

screenScenario(
  "a tab that is stopped in the middle of its writes, and then killed, holds up no other",
  async (larder) => {
    const other = await larder.open("a");
    const earlier = await larder.processes("WebKitWebProces");
    const stuck = await larder.open("a");
    const trap = serveTrap(larder);
    stuck.start(() => {
      localStorage.stuck = "1";
      const request = new XMLHttpRequest();
      request.open("GET", "/trap", false);
      request.send();
    });
    await becomes(() => trap.arrived, true);
    const [pid] = (await larder.processes("WebKitWebProces")).filter((pid) => !earlier.includes(pid));
    process.kill(pid, "SIGSTOP");
    await other.run(() => void (localStorage.other = localStorage.stuck));
    await becomes(async () => (await larder.site("a"))?.usage, "stuck1other1".length);
    process.kill(pid, "SIGKILL");
    await larder.screen.find("heading", "This tab crashed");
    await other.run(() => void localStorage.other++);
    assert.deepEqual(await (await larder.open("a")).run(items), [
      ["other", "2"],
      ["stuck", "1"],
    ]);
  },
);

scenario("a task's writes reach the disk though the next task never ends", async (larder) => {
  const page = await larder.open("a");
  const trap = serveTrap(larder);
  page.start(() => {
    onmessage = ({ data }) => {
      localStorage[data] = "1";
      if (data === "first") return;
      const request = new XMLHttpRequest();
      request.open("GET", "/trap", false);
      request.send();
    };
    postMessage("first");
    postMessage("second");
  });
  await becomes(() => trap.arrived, true);
  await becomes(async () => (await larder.site("a"))?.usage, "first1".length);
  trap.release();
  await becomes(async () => (await larder.site("a"))?.usage, "first1second1".length);
});
