// The command that starts each browser, given a profile's folder and the port of the loopback server.

import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { STORAGE_FEATURES, bareEngine } from "../tests/harness/bare-engine.js";

// Each peer's proxy is the test server, so that its background traffic stays on this machine.
export const BROWSERS = {
  larder: (profile) => [
    process.env.LARDER ?? resolve("target/release/larder"),
    "--profile",
    profile,
    "--allow-popups",
    "--persist=allow",
  ],
  chromium: (profile, port) => [
    "chromium",
    `--user-data-dir=${profile}`,
    `--proxy-server=127.0.0.1:${port}`,
    ...[
      "disable-gpu",
      "disable-quic",
      "no-first-run",
      "disable-background-networking",
      "disable-component-update",
      "disable-sync",
      "disable-popup-blocking",
      "password-store=basic",
    ].map((flag) => `--${flag}`),
    ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
  ],
  firefox(profile, port) {
    const preferences = {
      "network.proxy.type": 1,
      "network.proxy.failover_direct": false,
      "network.proxy.allow_bypass": false,
      ...Object.fromEntries(
        ["http", "ssl"].flatMap((kind) => [
          [`network.proxy.${kind}`, "127.0.0.1"],
          [`network.proxy.${kind}_port`, port],
        ]),
      ),
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
      "network.trr.mode": 5,
      "datareporting.policy.dataSubmissionEnabled": false,
      "browser.aboutwelcome.enabled": false,
      "browser.sessionstore.resume_from_crash": false,
      "termsofuse.bypassNotification": true,
      "dom.disable_open_during_load": false,
      "dom.storageManager.prompt.testing": true,
      "dom.storageManager.prompt.testing.allow": true,
      "dom.max_script_run_time": 0,
    };
    mkdirSync(profile, { recursive: true });
    writeFileSync(
      join(profile, "user.js"),
      Object.entries(preferences)
        .map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`)
        .join(""),
    );
    return ["firefox-esr", "--no-remote", "--profile", profile];
  },
  webkit: bareEngine,
  "webkit-storage": () => [...bareEngine(), STORAGE_FEATURES],
};

export function isFile(path) {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
