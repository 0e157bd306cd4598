// `larder run`, as a developer's CI has it: no display and no session bus.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { scenario } from "./harness/larder.js";

function runner(larder) {
  delete larder.desktop.env.DISPLAY;
  delete larder.desktop.env.DBUS_SESSION_BUS_ADDRESS;
  return (first, ...flags) =>
    larder.command("run", typeof first === "string" ? first : larder.web.page("a", { first }).url, ...flags);
}

scenario("run prints the console, ends on window.close() and keeps nothing", async (larder) => {
  const run = runner(larder);
  const page = async () => {
    console.log("%s visits: %d", "earlier", Number(localStorage.visits ?? 0), { escape: "no" });
    console.warn("\x1b[2J", await outcome(() => putCache(noise(2 * MiB))), await navigator.storage.persist());
    localStorage.visits = 1;
    alert("nobody sees this");
    close();
  };
  const printed = (visits, write) =>
    `earlier visits: ${visits} {"escape":"no"}\nwarn: \\u{1b}[2J ${write} false\n`;
  const seen = async (...flags) => (({ status, stdout }) => [status, stdout])(await run(page, ...flags));
  assert.deepEqual(await seen("--quota", "1MiB"), [0, printed(0, "QuotaExceededError")]);
  assert.deepEqual(readdirSync(join(larder.desktop.home, ".cache/larder-throwaway")), []);
  for (const visits of [0, 1])
    assert.deepEqual(await seen("--profile", larder.profile), [0, printed(visits, "ok")]);
});

scenario("run fails on an uncaught error, a failed load or a time-out", async (larder) => {
  const run = runner(larder);
  for (const [args, status, cause] of [
    [[() => setTimeout(() => null.x)], 3, /uncaught TypeError/],
    [[() => void (Promise.reject(new Error("lost")), close())], 3, /unhandled rejection: Error: lost/],
    [[`${larder.web.origin("a")}/missing`], 4, /the server answered 404/],
    [[`file://${larder.desktop.home}/missing.html`], 4, /No such file/],
    [[() => {}, "--timeout", "0.5"], 5, /did not call window\.close\(\) within 500ms/],
  ]) {
    const ended = await run(...args);
    assert.match(ended.stderr, cause);
    assert.equal(ended.status, status);
  }
});
