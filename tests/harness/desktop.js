// A desktop of a test's own: a virtual display, a session bus and a home folder. Under Wayland, Weston runs as a
// window on that display, so the same tools see and use both kinds.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { machine, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { eventually, withinPatience } from "./wait.js";

/**
 * The engine links a speech library that has 31,000 symbols of its own, which each process looks for in 57 other
 * libraries first. Loading that one first saves about a tenth of the tests' time, and changes nothing else.
 */
const SLOW_TO_LINK = `/usr/lib/${machine()}-linux-gnu/libflite_cmu_time_awb.so.1`;
const QUICK_START = existsSync(SLOW_TO_LINK) ? { LD_PRELOAD: SLOW_TO_LINK } : {};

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
  #display;
  #screenFolder = mkdtempSync("/dev/shm/larder-test-");
  /** What is on the screen, without the pointer. */
  screenFile = join(this.#screenFolder, "Xvfb_screen0");

  /** `composites` is for tests that judge pixels. Without a GPU, compositing takes a quarter of a test's time. */
  static async start({ wayland = false, scale = 1, readsScreen = true, composites = true } = {}) {
    const desktop = Object.assign(new Desktop(), { wayland, scale, readsScreen, composites });
    mkdirSync(desktop.env.XDG_RUNTIME_DIR, { mode: 0o700 });
    // Under Wayland the window draws its own title bar and shadow.
    const [width, height] = wayland ? [1280, 900] : [1200, 780];
    const screen = [
      "-screen",
      "0",
      `${width * scale}x${height * scale}x24`,
      "-nocursor",
      "-fbdir",
      desktop.#screenFolder,
    ];
    desktop.#display = `:${await desktop.#firstLine("Xvfb", ["-displayfd", "1", "-noreset", ...screen])}`;
    if (wayland) await desktop.#startWeston(width, height);
    else Object.assign(desktop.env, { DISPLAY: desktop.#display }, scale > 1 && { GDK_SCALE: `${scale}` });
    const config = join(desktop.home, "bus.conf");
    writeFileSync(config, busConfig(desktop.env.XDG_RUNTIME_DIR));
    const bus = [`--config-file=${config}`, "--print-address"];
    desktop.env.DBUS_SESSION_BUS_ADDRESS = await desktop.#firstLine("dbus-daemon", bus);
    if (readsScreen) desktop.spawn("/usr/libexec/at-spi-bus-launcher", ["--launch-immediately"]);
    else desktop.env.NO_AT_BRIDGE = "1";
    if (!composites) desktop.env.WEBKIT_DISABLE_COMPOSITING_MODE = "1";
    return desktop;
  }

  async #startWeston(width, height) {
    const config = join(this.home, "weston.ini");
    const shell = [
      "background-color=0xff000000",
      "panel-position=none",
      "startup-animation=none",
      "close-animation=none",
    ];
    writeFileSync(config, ["[core]", "idle-time=0", "[shell]", ...shell, ""].join("\n"));
    const output = [`--width=${width}`, `--height=${height}`, `--scale=${this.scale}`];
    const args = [
      "--backend=x11-backend.so",
      "--use-pixman",
      "--socket=wayland",
      `--config=${config}`,
      ...output,
    ];
    this.spawn("weston", args, { env: { ...this.env, DISPLAY: this.#display } });
    await eventually(() => statSync(join(this.env.XDG_RUNTIME_DIR, "wayland")));
    this.env.WAYLAND_DISPLAY = "wayland";
  }

  /** Starts a program in a process group of its own, which ends with the desktop at the latest. */
  spawn(program, args, options = {}) {
    const runsEngine = [program, ...args].some((word) =>
      /\/(larder|MiniBrowser)$|^WebKitWebDriver$/.test(word),
    );
    const child = spawn(program, args, {
      env: { ...this.env, ...(runsEngine && !this.composites && QUICK_START) },
      cwd: this.home,
      detached: true,
      stdio: ["ignore", "pipe", "ignore"],
      ...options,
    });
    child.exited = once(child, "exit");
    this.#children.add(child);
    return child;
  }

  async run(program, ...args) {
    const options = { env: { ...this.env, DISPLAY: this.#display }, maxBuffer: Infinity };
    return (await promisify(execFile)(program, args.map(String), options)).stdout;
  }

  async stop() {
    for (const child of [...this.#children].reverse()) {
      // Xvfb removes its socket on SIGTERM.
      signalGroup(child, child.spawnfile === "Xvfb" ? "SIGTERM" : "SIGKILL");
      await child.exited;
    }
    rmSync(this.#screenFolder, { recursive: true });
    // A sandboxed process is in no group of ours, and may still be writing as it follows the browser out.
    await eventually(() => rmSync(this.home, { recursive: true, force: true }));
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
