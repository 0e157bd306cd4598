// Starts Larder under Selenium, with its lab. Copy this file into your own suite.

import { execFile } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { Builder } from "selenium-webdriver";
import remote from "selenium-webdriver/remote/index.js";

const LARDER = process.env.LARDER ?? "larder";
const START_LIMIT_MS = 60_000;

/** `flags` are Larder's own, such as `--policy safari`. */
export async function startLarder(...flags) {
  // With a profile each, several browsers can run side by side, and a lab command finds the right one.
  const profile = await mkdtemp(join(tmpdir(), "larder-"));
  const driver = new remote.DriverService.Builder("/usr/bin/WebKitWebDriver")
    .setLoopback(true)
    .setStdio(["ignore", "ignore", "inherit"])
    .build();
  const cleanUp = () => driver.kill().then(() => rm(profile, { recursive: true, maxRetries: 5 }));
  const session = new Builder()
    .usingServer(await driver.start())
    .withCapabilities({
      browserName: "larder",
      "webkitgtk:browserOptions": { binary: LARDER, args: ["--automation", "--profile", profile, ...flags] },
    })
    .build();
  // If Larder cannot start, it says why on standard error, and the driver would wait for ever.
  const timer = setTimeout(() => driver.kill(), START_LIMIT_MS);
  const browser = await Promise.resolve(session)
    .catch((error) => cleanUp().then(() => Promise.reject(error)))
    .finally(() => clearTimeout(timer));
  return {
    browser,
    /** Resolves once the origin's pages and workers would see the effect. */
    lab: (origin, ...experiment) =>
      promisify(execFile)(LARDER, ["lab", "--profile", profile, origin, ...experiment]),
    stop: () => browser.quit().finally(cleanUp),
  };
}
