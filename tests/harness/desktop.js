// A desktop of a test's own: a virtual display, a session bus and a home folder.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { withinPatience } from "./wait.js";

/** A bus that starts no service by itself, so there is a notification daemon only where a test starts one. */
const busConfig = (folder) => `<busconfig>
  <type>session</type>
  <listen>unix:path=${folder}/bus</listen>
  <policy context="default">
    <allow send_destination="*"/> <allow receive_sender="*"/> <allow own="*"/>
  </policy>
</busconfig>`;

export class Desktop {
  home = mkdtempSync(join(tmpdir(), "larder-test-"));
  env = {
    PATH: process.env.PATH,
    LANG: "C.UTF-8",
    GSETTINGS_BACKEND: "memory",
    HOME: this.home,
    XDG_RUNTIME_DIR: join(this.home, "run"),
  };
  #children = new Set();

  static async start() {
    const desktop = new Desktop();
    mkdirSync(desktop.env.XDG_RUNTIME_DIR, { mode: 0o700 });
    const display = await desktop.#firstLine("Xvfb", [
      "-displayfd",
      "1",
      "-noreset",
      "-screen",
      "0",
      "1200x780x24",
    ]);
    desktop.env.DISPLAY = `:${display}`;
    const config = join(desktop.home, "bus.conf");
    writeFileSync(config, busConfig(desktop.env.XDG_RUNTIME_DIR));
    const bus = [`--config-file=${config}`, "--print-address"];
    desktop.env.DBUS_SESSION_BUS_ADDRESS = await desktop.#firstLine("dbus-daemon", bus);
    desktop.spawn("/usr/libexec/at-spi-bus-launcher", ["--launch-immediately"]);
    return desktop;
  }

  /** Starts a program in a process group of its own, which ends with the desktop at the latest. */
  spawn(program, args, options = {}) {
    const child = spawn(program, args, {
      env: this.env,
      detached: true,
      stdio: ["ignore", "pipe", "ignore"],
      ...options,
    });
    child.exited = once(child, "exit");
    this.#children.add(child);
    return child;
  }

  async run(program, ...args) {
    return (await promisify(execFile)(program, args.map(String), { env: this.env })).stdout;
  }

  async stop() {
    for (const child of [...this.#children].reverse()) {
      // Xvfb removes its socket on SIGTERM.
      signalGroup(child, child.spawnfile === "Xvfb" ? "SIGTERM" : "SIGKILL");
      await child.exited;
    }
    rmSync(this.home, { recursive: true, force: true, maxRetries: 5 });
  }

  async #firstLine(program, args) {
    const [line] = await withinPatience(
      once(createInterface(this.spawn(program, args).stdout), "line"),
      program,
    );
    return line;
  }
}

export function signalGroup(child, signal) {
  try {
    process.kill(-child.pid, signal);
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}
