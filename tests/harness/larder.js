// The real binary on a desktop, a web and a profile of its own.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Desktop, signalGroup } from "./desktop.js";
import { Screen } from "./screen.js";
import { eventually, withinPatience } from "./wait.js";
import { Web } from "./web.js";

export { eventually };

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const MiB = 2 ** 20;
export const QUOTA = "QuotaExceededError";
export const BINARY = resolve(process.env.LARDER ?? fromRoot("target/debug/larder"));

/** One real run serves all the tests: of scripts/test-window, or else of a file. */
let selfTest = process.env.SELF_TEST_VERDICT;

const recordIn = (desktop) => join(desktop.home, ".cache/larder/self-test.json");

/** Makes the desktop's user one on whose machine the engine has had its self-test, and gives the verdict. */
export async function recordSelfTest(desktop) {
  selfTest ??= withinPatience(text(desktop.spawn(BINARY, ["self-test"]).stdout), "the self-test");
  const verdict = await selfTest;
  mkdirSync(dirname(recordIn(desktop)), { recursive: true });
  writeFileSync(recordIn(desktop), verdict);
  return JSON.parse(verdict);
}

export class Larder {
  /** The running browser, if there is one. */
  process = null;
  /** What it has written to standard error. */
  log = "";
  /** A command that the binary is started through, such as `prlimit`. */
  wrapper = [];
  /** Where the test sees the binary's root folder. */
  #root = "/";

  /** Unless `newEngine` is set, this is a user on whose machine the engine has had its self-test. */
  static async create({ port, newEngine = false, ...desktop } = {}) {
    const larder = new Larder();
    [larder.desktop, larder.web] = await Promise.all([Desktop.start(desktop), Web.start(port)]);
    larder.screen = await Screen.connect(larder.desktop);
    larder.profile = join(larder.desktop.home, "prófile 100% é");
    larder.selfTestRecord = recordIn(larder.desktop);
    if (!newEngine) await recordSelfTest(larder.desktop);
    return larder;
  }

  #spawn(args, options) {
    const [program, ...before] = [...this.wrapper, BINARY];
    return this.desktop.spawn(program, [...before, ...args], options);
  }

  async dispose() {
    this.screen.disconnect();
    this.web.stop();
    await this.desktop.stop();
  }

  /** Starts the browser with these arguments, and waits for its window. */
  async launch(...args) {
    this.process = this.#spawn(["--profile", this.profile, ...args], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.process.stderr.on("data", (chunk) => (this.log += chunk));
    // The socket is made just after the window, and is much cheaper to wait for.
    if (!args.includes("--private")) await eventually(() => this.#call("KnownOrigins"));
    await this.screen.focusWindow();
  }

  /** Opens a test page in a new tab, starting the browser with `flags` if it is not running. */
  async open(host, { flags = [], ...options } = {}) {
    const page = this.web.page(host, options);
    await (this.process ? this.openTab(page.url) : this.launch(...flags, page.url));
    return page.ready();
  }

  /** Does what `larder URL` does, without the cost of starting the binary. */
  openTab(url) {
    return this.#call({ Open: [url] });
  }

  async quit() {
    this.process.kill("SIGTERM");
    await this.exited();
  }

  async exited() {
    assert.deepEqual(await withinPatience(this.process.exited, "the browser to exit"), [0, null], this.log);
    await this.kill();
  }

  async kill() {
    signalGroup(this.process, "SIGKILL");
    await this.process.exited;
    this.process = null;
  }

  attempt(...args) {
    return this.command(...args, "--profile", this.profile);
  }

  /** Runs the binary to its end, and returns its exit status and output. */
  async command(...args) {
    const child = this.#spawn(args, {
      stdio: ["ignore", "pipe", "pipe"],
    });
    const ended = Promise.all([child.exited, text(child.stdout), text(child.stderr)]);
    const [[status], stdout, stderr] = await withinPatience(ended, `larder ${args.join(" ")}`);
    return { status, stdout, stderr };
  }

  /** Starts `larder events`, and gives the lines that it prints from now on, as they come. */
  async follow(...args) {
    const child = this.#spawn(["events", ...args], { stdio: ["ignore", "pipe", "pipe"] });
    const lines = Object.assign([], { exited: child.exited });
    createInterface(child.stdout).on("line", (line) => lines.push(line));
    const [greeting] = await withinPatience(once(createInterface(child.stderr), "line"), "larder events");
    assert.match(greeting, /following storage events/);
    return lines;
  }

  async cli(...args) {
    const { status, stdout, stderr } = await this.attempt(...args);
    assert.equal(status, 0, stderr);
    return stdout;
  }

  /** Ends every process with this command name, as a crash would. */
  async crash(command, which = () => true) {
    for (const pid of (await this.processes(command)).filter(which)) process.kill(pid, "SIGKILL");
  }

  /** Asks a running browser on its socket, which spares a process for each look. */
  async sites() {
    return this.process ? this.request({ type: "sites" }) : JSON.parse(await this.cli("sites", "--json"));
  }

  /** The first-party row of a test host, if it has one. */
  async site(host) {
    const rows = await this.sites();
    return rows.find((row) => row.origin === this.web.origin(host) && !row.embedded_in);
  }

  /** Puts a new folder on a file system of its own, which only the binary sees. Returns a path to it for the test. */
  async useSmallDisk(bytes, folder = this.profile) {
    mkdirSync(folder);
    // The mount namespace lives as long as its first process.
    const mount = `mount -t tmpfs -o size=${bytes},mode=700 tmpfs "$0" && echo mounted && exec sleep infinity`;
    const holder = this.desktop.spawn("unshare", ["--map-root-user", "--mount", "sh", "-c", mount, folder]);
    await new Promise((done, fail) => {
      holder.stdout.once("data", done);
      holder.exited.then(() => fail(new Error("cannot mount")));
    });
    this.wrapper = ["nsenter", `--target=${holder.pid}`, "--user", "--mount", "--preserve-credentials"];
    this.#root = `/proc/${holder.pid}/root`;
    return join(this.#root, folder);
  }

  /** Gives the profile so many empty places that Larder clears an open site through a hidden page. */
  async addCrowd() {
    await this.cli("sites");
    for (let n = 0; n < 2000; n++)
      mkdirSync(join(this.profile, `engine/databases/indexeddb/v1/http_crowd${n}.localhost_0`), {
        recursive: true,
      });
  }

  /** From now on, new workers get no page API, as on an engine where Larder's hook fails. */
  unhookWorkers() {
    const parent = join(this.desktop.env.XDG_RUNTIME_DIR, "larder-bridge");
    for (const run of readdirSync(parent)) writeFileSync(join(parent, run, "not-in-workers"), "");
  }

  /** Writes a file in the home folder, and returns its path. */
  writeFile(name, content) {
    const path = join(this.desktop.home, name);
    writeFileSync(path, content);
    return path;
  }

  /** The profile's files, by their path within it. Like a backup, this follows no link. */
  files() {
    const entriesOf = (path) => readdirSync(join(this.profile, path), { withFileTypes: true });
    const walk = (path) =>
      entriesOf(path).flatMap((entry) => {
        const name = join(path, entry.name);
        if (entry.isDirectory()) return walk(name);
        return entry.isFile() ? [{ name, size: statSync(join(this.profile, name)).size }] : [];
      });
    return this.#steadily(() => walk(""));
  }

  /** The same with their bytes. */
  contents() {
    return this.#steadily(() =>
      this.files().map(({ name }) => ({ name, bytes: readFileSync(join(this.profile, name)) })),
    );
  }

  filesHolding(text) {
    // Given a string and "utf16le", `includes` would look only at even offsets.
    const forms = ["utf8", "utf16le"].map((encoding) => Buffer.from(text, encoding));
    const holds = ({ bytes }) => forms.some((form) => bytes.includes(form));
    return this.contents()
      .filter(holds)
      .map(({ name }) => name);
  }

  /** Reads again if the running browser deleted a file meanwhile. */
  #steadily(read) {
    try {
      return read();
    } catch (error) {
      if (error.code !== "ENOENT" || !existsSync(this.profile)) throw error;
      return this.#steadily(read);
    }
  }

  /** The browser's descendants with this command name, oldest first. */
  async processes(command) {
    const table = await this.desktop.run("ps", "-eo", "pid=,ppid=,comm=", "--sort=start_time");
    const rows = table
      .trim()
      .split("\n")
      .map((row) => row.trim().split(/\s+/));
    const family = new Set([String(this.process.pid)]);
    for (const [pid, parent] of rows) if (family.has(parent)) family.add(pid);
    return rows.filter(([pid, , name]) => family.has(pid) && name === command).map(([pid]) => Number(pid));
  }

  /** Sends the running browser a request of the settings screen's, through the socket that commands use. */
  request(request) {
    return this.#call({ Storage: request });
  }

  async #call(call) {
    const socket = connect(join(this.#root, this.profile, "socket"));
    socket.end(`${JSON.stringify(call)}\n`);
    const answer = JSON.parse((await text(socket)).trim().split("\n").at(-1));
    assert.equal(answer.Err, undefined);
    return answer.Ok;
  }

  setRule(host, rule) {
    return this.request({ type: "setRule", host: `${host}.localhost`, rule });
  }

  /** Has the lab give the origin a quota, or none. */
  simulateQuota(origin, quota) {
    return this.request({ type: "simulate", origin, simulation: { quota, daysAhead: 0 } });
  }

  setSettings(settings) {
    return this.request({ type: "setSettings", settings });
  }

  /** The log, oldest first, as each entry's host and what happened. */
  async activity() {
    const entries = await this.request({ type: "activity" });
    return entries
      .reverse()
      .map(({ key, what }) => [new URL(key.origin).hostname.replace(".localhost", ""), what]);
  }

  async go(address) {
    await this.screen.fill("Address", address);
    await this.screen.press("Return");
  }
}

/** A test with a `Larder` of its own. A failure leaves a screenshot in target/failures. */
export function scenario(name, body, options) {
  test(name, async (context) => {
    const larder = await Larder.create({ readsScreen: false, composites: false, ...options });
    try {
      await body(larder);
      assert.doesNotMatch(larder.log, /panicked/);
    } catch (error) {
      mkdirSync(fromRoot("target/failures"), { recursive: true });
      const picture = fromRoot(`target/failures/${name.replace(/\W+/g, "-")}.png`);
      await larder.screen.capture(picture).catch(({ message }) => context.diagnostic(message));
      context.diagnostic(larder.log.slice(-2000));
      throw error;
    } finally {
      await larder.dispose();
    }
  });
}

/** A scenario that finds or reads what is on the screen. That takes AT-SPI, which slows every page. */
export function screenScenario(name, body, options) {
  scenario(name, body, { readsScreen: true, ...options });
}

/** A screen scenario that judges pixels, so the engine composites as it does for users. */
export function pixelScenario(name, body, options) {
  screenScenario(name, body, { composites: true, ...options });
}

/** Waits until `read` gives `expected`. */
export function becomes(read, expected) {
  return eventually(async () => assert.deepEqual(await read(), expected));
}

export function assertBetween(value, low, high) {
  assert.ok(value >= low && value <= high, `${value} is not between ${low} and ${high}`);
}
