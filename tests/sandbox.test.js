// Sites run in the engine's sandbox, or not at all.

import assert from "node:assert/strict";
import { readFileSync, readdirSync, readlinkSync } from "node:fs";
import { eventually, scenario } from "./harness/larder.js";

for (const [where, variables] of [
  ["", {}],
  [", whatever the environment asks for", { WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS: "1" }],
  [", also from a snap's terminal", { SNAP: "/snap/editor/1", SNAP_NAME: "editor", SNAP_REVISION: "1" }],
]) {
  scenario(`a site's process is sandboxed and does not hold the ledger${where}`, async (larder) => {
    Object.assign(larder.desktop.env, variables);
    await larder.open("a");
    const webProcesses = await larder.processes("WebKitWebProces");
    const isOwnUi = (pid) =>
      readFileSync(`/proc/${pid}/status`, "utf8").includes(`PPid:\t${larder.process.pid}\n`);
    assert.deepEqual(webProcesses.map(isOwnUi).sort(), [false, true]);
    for (const pid of webProcesses.filter((pid) => !isOwnUi(pid))) {
      assert.notEqual(readlinkSync(`/proc/${pid}/ns/mnt`), readlinkSync("/proc/self/ns/mnt"));
      assert.match(readFileSync(`/proc/${pid}/status`, "utf8"), /^Seccomp:\s+2$/m);
      const open = await eventually(() =>
        readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`)),
      );
      assert.deepEqual(
        open.filter((path) => path.includes("ledger")),
        [],
      );
    }
  });
}

const withoutProgram = (path) => ["bwrap", "--dev-bind", "/", "/", "--ro-bind", "/dev/null", path];
const noNamespaces = 'echo 0 >/proc/sys/user/max_user_namespaces && exec setpriv --bounding-set=-all "$@"';

for (const [lack, wrapper, message] of [
  [
    "user namespaces",
    ["unshare", "--map-root-user", "sh", "-c", noNamespaces, "sh"],
    /\(bwrap: .*namespace.*\)\. User namespaces are off\. Turn them on: sudo sysctl user\.max_user_namespaces/,
  ],
  ["bubblewrap", withoutProgram("/usr/bin/bwrap"), /cannot run bwrap.*Install the packages bubblewrap and/],
  ["the bus proxy", withoutProgram("/usr/bin/xdg-dbus-proxy"), /Install the packages .* xdg-dbus-proxy/],
  [
    "a runtime folder",
    ["env", "XDG_RUNTIME_DIR=/proc/none"],
    /cannot write in \/proc\/none.*Set XDG_RUNTIME_DIR/,
  ],
]) {
  scenario(`without ${lack}, Larder says what to do, and loads no site`, async (larder) => {
    let loads = 0;
    larder.web.serve("/", () => `${++loads}`);
    larder.wrapper = wrapper;
    for (const command of [[], ["run"]]) {
      const { status, stderr } = await larder.attempt(...command, larder.web.origin("a"));
      assert.match(stderr, /the sandbox for sites cannot start, and Larder runs no site without it/);
      assert.match(stderr, message);
      assert.equal(status, 1);
    }
    assert.equal(loads, 0);
  });
}
