// Runs programs in Larder or in the bare engine, on a new profile.

import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { STORAGE_FEATURES, bareEngine } from "../harness/bare-engine.js";
import { Desktop } from "../harness/desktop.js";
import { BINARY, recordSelfTest } from "../harness/larder.js";
import { withinPatience } from "../harness/wait.js";
import { Web } from "../harness/web.js";
import { startWorker } from "../harness/workers.js";

const INTERPRETER = readFileSync(new URL("interpreter.js", import.meta.url), "utf8");
const PAGE = { html: '<script src="/interpreter.js"></script>' };

/** Close enough for every write to ask for its room, and more than any program stores. */
const NEAR_QUOTA = "100MiB";

export const CRASHED = "the network process crashed";

export class Browser {
  #process;

  /** `kind` is "bare", "larder" or "larder near its quota". */
  static async open(kind) {
    const browser = Object.assign(new Browser(), { kind, isBare: kind === "bare" });
    [browser.desktop, browser.web] = await Promise.all([
      Desktop.start({ readsScreen: false, composites: false }),
      Web.start(),
    ]);
    [, browser.minorVersion] = (await recordSelfTest(browser.desktop)).engine;
    const script = { "Content-Type": "text/javascript" };
    browser.web.serve("/interpreter.js", INTERPRETER, script);
    browser.web.serve("/served", "served");
    await browser.#start();
    return browser;
  }

  async #start() {
    const limit = this.kind === "larder" ? [] : ["--quota", NEAR_QUOTA];
    const [program, ...args] = this.isBare
      ? [...bareEngine(), STORAGE_FEATURES]
      : [BINARY, "--profile", join(this.desktop.home, "profile"), ...limit];
    this.tab = this.web.page("start");
    this.#process = this.desktop.spawn(program, [...args, this.tab.url], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.#process.stderr.resume();
    await this.tab.ready();
  }

  async restart() {
    await this.visit("start", "top");
    const closed = once(this.#process, "close");
    this.#process.kill("SIGTERM");
    // Standard error closes when the last of its processes has saved what it had, and ended.
    await withinPatience(closed, "the browser to exit");
    await this.#start();
  }

  /** Replaces the tab's page with a new one, and gives the document that is in `place`. */
  async visit(host, place) {
    const top = this.web.page(place === "cross-site frame" ? `top-${host}` : host, PAGE);
    this.tab.start((url) => location.replace(url), top.url);
    this.tab = await top.ready();
    return place === "top" ? top : top.frame(host, {}, PAGE);
  }

  async run(host, { place, worker }, steps) {
    const page = await this.visit(host, place);
    const runner = worker ? await startWorker(page, worker) : page;
    if (worker) await runner.run((source) => void (0, eval)(source), INTERPRETER);
    const before = this.#networkProcesses();
    const traits = [this.isBare, place === "cross-site frame" && this.minorVersion < 54];
    const running = runner.run((traits, steps) => self.interpreter(...traits)(steps), traits, steps);
    const failure = await running.then(
      () => null,
      (error) => error,
    );
    if (!before.every((it) => this.#networkProcesses().includes(it))) return [CRASHED];
    // In the bare engine, a failure is the test's own.
    return failure && !this.isBare ? [failure.message.slice(0, 200)] : running;
  }

  #networkProcesses() {
    const read = (path) => (existsSync(path) ? readFileSync(path, "utf8") : "");
    const children = read(`/proc/${this.#process.pid}/task/${this.#process.pid}/children`).split(" ");
    return children.filter((pid) =>
      /^Name:\tWebKitNetwork.*\n.*\nState:\t[^Z]/.test(read(`/proc/${pid}/status`)),
    );
  }

  async close() {
    this.web.stop();
    await this.desktop.stop();
  }
}

/** Gives each program's lines: from its visits, and then from reading everything after a restart. */
export async function linesOf(kind, programs) {
  const browser = await Browser.open(kind);
  try {
    const all = programs.map(() => []);
    const run = async (at, title, where, steps) => {
      const lines = await browser.run(`p${at}`, where, steps);
      all[at].push(...lines.map((line) => `${title}, ${line}`));
    };
    for (const [at, program] of programs.entries())
      for (const [number, { steps }] of program.steps.entries())
        await run(at, `visit ${number}`, program, steps);
    await browser.restart();
    for (const [at, { place }] of programs.entries())
      await run(at, "after a restart", { place }, [
        { do: "dump", isCrossSite: place === "cross-site frame" },
      ]);
    return all;
  } finally {
    await browser.close();
  }
}
