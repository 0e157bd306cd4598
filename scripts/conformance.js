// Runs folders of web-platform-tests in a real window, and prints each failure and the count:
// `node scripts/conformance.js [--browser NAME] [--workers] PATH_TO_WPT FOLDER...`, after `cargo build --release`.
//
// The server is static, so tests that need wptserve or a person are left out. With `--workers`, it runs the
// tests' variants for dedicated, shared and service workers, and not those for windows.

import { once } from "node:events";
import { readFileSync, readdirSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { json } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { BROWSERS, isFile } from "../benches/browsers.js";
import { Desktop, signalGroup } from "../tests/harness/desktop.js";
import { withinPatience } from "../tests/harness/wait.js";

/** The harness gives a long test a minute. */
const PATIENCE_MS = 75_000;

const TYPES = {
  ".html": "text/html",
  ".htm": "text/html",
  ".js": "text/javascript",
  ".json": "application/json",
};

/** Stands in for `testharnessreport.js`. */
function report() {
  self.setup({ output: false });
  if (self !== top || opener) return;
  self.add_completion_callback(async (tests) => {
    const results = tests.map(({ name, status, message }) => ({ name, passed: status === 0, message }));
    const next = await fetch("/results", { method: "POST", body: JSON.stringify(results) });
    location.replace(await next.text());
  });
}

const isScript = (name) => /\.(any|window)\.js$/.test(name);

function testsIn(root, folder) {
  const canRun = (name) => {
    if (!(isScript(name) || /\.html?$/.test(name)) || /manual|\.sub\.|-worker\./.test(name)) return false;
    const source = readFileSync(join(root, folder, name), "utf8");
    const needsMore = /\{\{|\.py\b|\.sub\.|testdriver|\/dispatcher\/|QUOTA_EXCEEDED_ERR/.test(source);
    return !needsMore && (isScript(name) || source.includes("testharnessreport"));
  };
  const all = readdirSync(join(root, folder)).sort();
  if (values.workers)
    return all.flatMap((name) => workerVariants(join(root, folder, name), `/${folder}/${name}`));
  const names = all.filter(canRun);
  return names.map((name) => `/${folder}/${name}${isScript(name) ? ".html" : ""}`);
}

/** A test is for a dedicated worker, unless it names its globals. */
function workerVariants(file, path) {
  if (!/\.(any|worker)\.js$/.test(path)) return [];
  const globals = /^\/\/ ?META: ?global=(\S+)/m.exec(readFileSync(file, "utf8"))?.[1].split(",") ?? [
    "dedicatedworker",
  ];
  const kinds = ["dedicated", "shared", "service"].filter((kind) =>
    globals.some((it) => ["worker", `${kind}worker`].includes(it)),
  );
  return kinds.map((kind) => `${path}.${kind}.html`);
}

const neededBy = (source) => Array.from(source.matchAll(/^\/\/ ?META: ?script=(\S+)/gm), (match) => match[1]);

/** The script that wptserve would make to run a test in a worker. */
function workerFor(file, path) {
  if (path.endsWith(".worker.js")) return readFileSync(file);
  const scripts = ["/resources/testharness.js", ...neededBy(readFileSync(file, "utf8")), path];
  return `self.GLOBAL = { isWindow: () => false, isWorker: () => true, isShadowRealm: () => false };
    ${scripts.map((url) => `importScripts("${url}");`).join("")} done();`;
}

function pageForWorker(kind, url) {
  const worker = {
    dedicated: `new Worker("${url}")`,
    shared: `new SharedWorker("${url}")`,
    service: `(await navigator.serviceWorker.register("${url}")).installing`,
  }[kind];
  return `<!doctype html><meta name="timeout" content="long"><script src="/resources/testharness.js"></script>
    <script src="/resources/testharnessreport.js"></script><script>(async () => fetch_tests_from_worker(${worker}))()</script>`;
}

/** The page that wptserve would make for a test that is only a script. */
function pageFor(file, path) {
  const source = readFileSync(file, "utf8");
  const scripts = ["/resources/testharness.js", "/resources/testharnessreport.js", ...neededBy(source), path];
  return [
    `<!doctype html>${source.includes("timeout=long") ? '<meta name="timeout" content="long">' : ""}<body>`,
    "<script>GLOBAL = { isWindow: () => true, isWorker: () => false, isShadowRealm: () => false }</script>",
    ...scripts.map((url) => `<script src="${url}"></script>`),
  ].join("");
}

function contentAt(root, path) {
  if (path === "/resources/testharnessreport.js") return `(${report})()`;
  const [, test, kind, type] = /^(.*\.js)\.(dedicated|shared|service)\.(html|js)$/.exec(path) ?? [];
  if (test)
    return type === "js" ? workerFor(join(root, test), test) : pageForWorker(kind, `${test}.${kind}.js`);
  const script = path.replace(/(?<=\.js)\.html$/, "");
  if (!isFile(join(root, script))) return null;
  return script === path ? readFileSync(join(root, path)) : pageFor(join(root, script), script);
}

const options = { browser: { type: "string", default: "larder" }, workers: { type: "boolean" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const [root, ...folders] = positionals;
if (folders.length === 0 || !Object.hasOwn(BROWSERS, values.browser)) {
  console.error(
    `usage: conformance.js [--browser ${Object.keys(BROWSERS).join("|")}] [--workers] PATH_TO_WPT FOLDER...`,
  );
  process.exit(2);
}
const tests = folders.flatMap((folder) => testsIn(root, folder));

const server = createServer(async (request, response) => {
  const { pathname } = new URL(request.url, "http://localhost");
  if (pathname === "/results") return server.emit("results", await json(request), response);
  const content = contentAt(root, pathname);
  const type = `${TYPES[extname(pathname)] ?? "text/plain"}; charset=utf-8`;
  response
    .writeHead(content === null ? 404 : 200, { "Content-Type": type, "Cache-Control": "no-store" })
    .end(content);
});
const { port } = await once(server.listen(0, "127.0.0.1"), "listening").then(() => server.address());
// Each file has a site of its own, and so starts with no data.
const urlOf = (index) =>
  index < tests.length ? `http://t${index}.localhost:${port}${tests[index]}` : "about:blank";

const desktop = await Desktop.start({ readsScreen: false });
const [program, ...args] = BROWSERS[values.browser](join(desktop.home, "profile"), port);
let [browser, passed, total] = [null, 0, 0];
try {
  for (const [index, test] of tests.entries()) {
    browser ??= desktop.spawn(program, [...args, urlOf(index)], { stdio: "ignore" });
    const [results, response] = await withinPatience(
      once(server, "results"),
      "its results",
      PATIENCE_MS,
    ).catch(async ({ message }) => {
      signalGroup(browser, "SIGKILL");
      await browser.exited;
      browser = null;
      return [[{ name: "the whole file", passed: false, message }]];
    });
    response?.end(urlOf(index + 1));
    const failed = results.filter((result) => !result.passed);
    for (const { name, message } of failed)
      console.log("FAIL", test, JSON.stringify([name, message]).slice(0, 240));
    total += results.length;
    passed += results.length - failed.length;
  }
} finally {
  server.closeAllConnections();
  server.close();
  await desktop.stop();
}
console.log(`${values.browser}: ${passed} of ${total} subtests pass in ${tests.length} files`);
