// `larder run`, as a developer's CI has it: no display and no session bus.

import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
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

const SCRIPT = { "Content-Type": "text/javascript" };
const said = ({ status, stderr }) => `${status} ${stderr}`;

scenario("run names a script or a module that did not load", async (larder) => {
  const run = runner(larder);
  const served = (html) => (larder.web.serve("/", html), larder.web.origin("a"));
  larder.web.serve("/main.js", `import "./gone.js"; close();`, SCRIPT);
  larder.web.serve("/html.js", "close()");
  const module = (src) => `<script type="module" src="${src}"></script>`;
  assert.match(
    said(await run(served(module("/main.js")))),
    /^4 [^]*\/gone\.js failed: the server answered 404/,
  );
  assert.match(said(await run(served(module("/html.js")))), /^4 [^]*MIME type[^]*html\.js.* did not load/);
  assert.match(
    said(await run(served(`<script></script>${module("/main.js")}`), "--timeout", "3")),
    /^5 [^]*within 3s; .*main\.js.* did not load; .*gone\.js failed: the server answered 404\n$/,
  );
  // A page may do without one.
  assert.match(
    said(await run(served(`<script src="/gone.js"></script><script>close()</script>`))),
    /^0 .*gone\.js/,
  );
  assert.match(
    said(await run(served(`<script src="/gone.js"></script><body onload="window.close()">`))),
    /^0 /,
  );
  larder.writeFile("main.js", "close()");
  assert.match(
    said(await run(larder.writeFile("module.html", module("main.js")))),
    /^4 [^]*main\.js.*serve the page over HTTP/,
  );
});

scenario("run names the file and line of an error, once", async (larder) => {
  const run = runner(larder);
  const onWeb = (source) => {
    larder.web.serve("/app.js", `\n\n${source}`, SCRIPT);
    return run(larder.web.page("a", { html: `<script src="/app.js"></script>` }).url);
  };
  assert.match(said(await onWeb("null.x")), /^3 larder: uncaught TypeError.*\/app\.js:3\)\n$/);
  assert.match(
    said(await onWeb(`localStorage.k = "v".repeat(6e6)`)),
    /^3 larder: uncaught Quota.*\/app\.js:3\)\n$/,
  );
  for (const source of [
    `Promise.reject(new Error("lost"))`,
    `(async () => (localStorage.k = "v".repeat(6e6)))()`,
  ])
    assert.match(said(await onWeb(source)), /^3 larder: unhandled rejection: .*\/app\.js:3\)\n$/);
  assert.match(said(await onWeb("Promise.reject(7)")), /^3 larder: unhandled rejection: 7 \(in http.*\)\n$/);
  assert.equal(said(await onWeb("onerror = () => (close(), true); null.x")), "0 ");

  const inFile = (html) => run(larder.writeFile("page.html", html));
  larder.writeFile("app.js", `\n\nthrow new RangeError("too far")`);
  for (const [html, where] of [
    [`<script src="app.js"></script>`, /app\.js:3/],
    [`\n<script>throw new RangeError("too far")</script>`, /page\.html:2/],
    [`\n<script>Promise.reject(new RangeError("too far"))</script>`, /page\.html:2/],
  ]) {
    const text = said(await inFile(html));
    assert.match(text, /^3 .*RangeError: too far/);
    assert.match(text, where);
    assert.doesNotMatch(text, /Script error/);
  }
});

scenario("run prints workers' consoles and errors, and storage events, on standard error", async (larder) => {
  const run = runner(larder);
  larder.web.script("/says.js", () => (console.log("from a worker \x1b]0;title\x07"), postMessage(1)));
  larder.web.script("/service.js", () => console.warn("from a service worker"));
  larder.web.serve("/throws.js", `\nthrow new Error("in a worker")`, SCRIPT);
  const page = async () => {
    await fromWorker("/says.js");
    await registerWorker("/service.js");
    await outcome(() => putDb(noise(2 * MiB)));
    await navigator.storage.persist();
    new Worker("/throws.js");
  };
  const ended = await run(page, "--quota", "1MiB");
  assert.deepEqual([ended.status, ended.stdout], [3, ""]);
  for (const line of [
    /says\.js:\d+.*from a worker \\u\{1b\}\]0;title\\u\{7\}$/m,
    /from a service worker$/m,
    /^larder: refused: a write of http:\/\/a\.localhost:\d+, since it has reached its quota$/m,
    /^larder: prompt: .* asks for persistent storage$/m,
    /uncaught Error: in a worker \(.*throws\.js:2\)\n$/,
  ])
    assert.match(ended.stderr, line);
});

scenario("run lets colours through to a terminal, and no other escape", async (larder) => {
  const run = runner(larder);
  larder.web.script("/says.js", () => (console.log("\x1b[31mworker\x1b[2J"), postMessage(1)));
  const page = async () => (
    console.log("\x1b[32mpassed\x1b[39m\x1b[2J"),
    await fromWorker("/says.js"),
    close()
  );
  const piped = await run(page);
  assert.equal(piped.stdout, "passed\\u{1b}[2J\n");
  assert.match(piped.stderr, / worker\\u\{1b\}\[2J\n$/);

  larder.wrapper = ["sh", "-c", 'exec script --quiet --return --command "$*" /dev/null', "sh"];
  const { stdout } = await run(page);
  assert.ok(stdout.includes("\x1b[32mpassed\x1b[39m\\u{1b}[2J\x1b[0m"), stdout);
  assert.ok(stdout.includes("\x1b[31mworker\\u{1b}[2J\x1b[0m"), stdout);
  larder.desktop.env.NO_COLOR = "1";
  assert.ok(!(await run(page)).stdout.includes("\x1b"));
});

scenario("a page chooses its exit status, but none that has a meaning", async (larder) => {
  const run = runner(larder);
  const choosing = (value, more = "") => {
    larder.web.serve("/", `<script>larderExitStatus = ${value}; ${more}; close()</script>`);
    return run(larder.web.origin("a"));
  };
  for (const status of [0, 10, 125]) assert.equal(said(await choosing(status)), `${status} `);
  for (const value of ["5", "256", "-1", "10.5", "null"])
    assert.match(
      said(await choosing(value)),
      new RegExp(`^3 .*larderExitStatus to ${value}\\. It must be 0, or from 10`),
    );
  assert.equal(said(await choosing(10, "close(); larderExitStatus = 0")), "10 ");
  assert.match(said(await choosing(0, "Promise.reject(new Error('late'))")), /^3 .*late/);
});

scenario("a page that hangs times out, and run says why it has no screenshot", async (larder) => {
  const hang = () => {
    for (;;);
  };
  const file = join(larder.desktop.home, "hung.png");
  const { status, stderr } = await runner(larder)(hang, "--timeout", "8", "--screenshot", file);
  assert.equal(status, 5);
  assert.match(stderr, /too busy to be drawn[^]*did not call window\.close/);
  assert.equal(existsSync(file), false);
});

scenario("run saves a screenshot however it ends", async (larder) => {
  const run = runner(larder);
  const file = join(larder.desktop.home, "the end.png");
  const looks = () =>
    larder.desktop.run("convert", file, "-alpha", "off", "-format", "%wx%h %[hex:p{9,9}]", "info:");
  const page = (colour, then) => {
    larder.web.serve(
      "/",
      `<body><script>document.documentElement.style.background = "#${colour}"; ${then}</script>`,
    );
    return larder.web.origin("a");
  };
  for (const [colour, then, status] of [
    ["FF0000", "close()", 0],
    ["00FF00", "null.x", 3],
    ["0000FF", "", 5],
  ]) {
    assert.equal(
      (await run(page(colour, then), "--screenshot", file, "--timeout", status === 5 ? "3" : "30")).status,
      status,
    );
    assert.equal(await looks(), `1200x780 ${colour}`);
  }
  const nowhere = join(larder.desktop.home, "none/end.png");
  assert.match(
    said(await run(page("FF0000", "close()"), "--screenshot", nowhere)),
    /^1 .*there is no such folder/,
  );
  assert.equal(existsSync(nowhere), false);
  assert.match(said(await run(page("FF0000", "close()"), "--screenshot", "/dev/full")), /^1 .*No space left/);
});
