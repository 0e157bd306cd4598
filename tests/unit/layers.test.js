// The Rust code's dependencies point one way.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../../src-tauri", import.meta.url));

/** The module paths that the crate's code names, each as the path of its file and the path that it names. */
function references(crate) {
  const files = readdirSync(join(ROOT, crate), { recursive: true }).filter((name) => name.endsWith(".rs"));
  return files.flatMap((file) => {
    const own = file
      .replace(/(\/mod|^main|^lib)?\.rs$/, "")
      .split("/")
      .filter(Boolean);
    const code = readFileSync(join(ROOT, crate, file), "utf8")
      .split("#[cfg(test)]\nmod tests {")[0]
      .replace(/\/\/.*/g, "");
    return [...code.matchAll(/\b(crate|super|self)::((?:\w+::)*)(?:\{([^}]*)\}|(\w+))/g)].flatMap(
      ([, from, path, names, name]) => {
        const base = { crate: [], super: own.slice(0, -1), self: own }[from];
        return (names ?? name)
          .split(",")
          .map((last) => [own, [...base, ...`${path}${last.trim()}`.split("::")]]);
      },
    );
  });
}

/** For each file or folder in `folder`, the others there that it uses. */
function graphOf(crate, folder) {
  const steps = folder.split("/").filter(Boolean);
  const names = readdirSync(join(ROOT, crate, folder)).map((name) => name.replace(".rs", ""));
  const nodeOf = (path) =>
    steps.every((step, at) => path[at] === step) &&
    (names.includes(path[steps.length]) ? path[steps.length] : "mod");
  const graph = {};
  for (const [from, to] of references(crate).map((pair) => pair.map(nodeOf)))
    if (from && to && from !== to) (graph[from] ??= new Set()).add(to);
  return graph;
}

function circleFrom(graph, trail) {
  for (const next of graph[trail.at(-1)] ?? []) {
    const circle = trail.includes(next) ? [...trail, next] : circleFrom(graph, [...trail, next]);
    if (circle) return circle;
  }
}

for (const [crate, folder] of [
  ["app", ""],
  ["manager/src", ""],
  ["manager/src", "eraser"],
  ["extension/src", "web"],
  ["extension/src", "network"],
])
  test(`no import circle in ${join(crate, folder)}`, () => {
    const graph = graphOf(crate, folder);
    assert.ok(Object.keys(graph).length > 2);
    for (const start of Object.keys(graph)) assert.equal(circleFrom(graph, [start])?.join(" → "), undefined);
  });

test("the manager's messages use nothing else of the manager", () => {
  assert.equal(graphOf("manager/src", "").messages, undefined);
});

test("the manager needs neither GTK nor WebKit, even for its tests", () => {
  const tree = execFileSync("cargo", ["tree", "--locked", "--package=larder-manager", "--prefix=none"], {
    cwd: ROOT,
    encoding: "utf8",
  });
  assert.match(tree, /^larder-storage /m);
  assert.doesNotMatch(tree, /^(gtk|gdk|glib|gio|webkit|wry|tauri)/m);
});
