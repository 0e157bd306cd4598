// Bundles ui/ into the folder that is the first argument. The Cargo build script runs this.

import { cpSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

// Unlike `import`, `require` looks in NODE_PATH, where the build script installs the packages.
const require = createRequire(import.meta.url);
const { build } = require("esbuild");

const out = process.argv[2];
const common = { bundle: true, target: "safari17", nodePaths: [process.env.NODE_PATH], logLevel: "warning" };
const sites = readdirSync("ui/sites", { recursive: true }).map((name) => join("ui/sites", name));

const globals = (name) => JSON.parse(readFileSync("ui/page/globals.json", "utf8"))[name];

/** Hides the globals that a page may replace, behind those that the bridge script has set aside. */
const setAside = (more) => `const { Navigator, ${["captured", more].flatMap(globals)} } = GLOBALS;`;

/** A script whose value is a function, which the extension calls. It returns what the script assigns to `EXPORTS.entries`. */
const forExtension = (name, entry, parameters, declarations = "") =>
  build({
    ...common,
    entryPoints: [entry],
    outfile: join(out, "page", name),
    format: "esm",
    minify: true,
    define: { IS_WORKER: `${name.startsWith("worker")}` },
    banner: { js: `(${parameters}) => { "use strict"; const EXPORTS = { __proto__: null }; ${declarations}` },
    footer: { js: "return EXPORTS.entries }" },
  });

/** Not minified: web developers read these in the inspector. */
const forSites = (entryPoints, format) =>
  build({
    ...common,
    entryPoints,
    format,
    loader: { ".html": "copy" },
    outbase: "ui/sites",
    outdir: join(out, "sites"),
  });
const isEntry = (path) => /\/(main\.ts|worker\.ts|[^/]+\.html|site\.css)$/.test(path);
/** It is a module, since SQLite finds its `.wasm` file through `import.meta`. */
const SQLITE_WORKER = "ui/sites/sqlite/worker.ts";

rmSync(out, { recursive: true, force: true });
await Promise.all([
  forExtension("bridge.js", "ui/page/bridge.ts", "HOST, IS_TOP"),
  forExtension("page.js", "ui/page/index.ts", "HOST, GLOBALS", setAside("wrapped")),
  forExtension("worker-bridge.js", "ui/page/worker-bridge.ts", "HOST"),
  forExtension("worker.js", "ui/page/worker.ts", "HOST, GLOBALS", setAside("capturedInWorkers")),
  build({
    ...common,
    entryPoints: {
      errand: "ui/errand.ts",
      observer: "ui/observer.ts",
      "self-test": "ui/self-test.ts",
    },
    outdir: join(out, "page"),
    format: "esm",
    minify: true,
  }),
  build({
    ...common,
    entryPoints: ["ui/shell/index.tsx", "ui/shell/index.html", "ui/panel/panel.tsx", "ui/panel/panel.html"],
    entryNames: "[name]",
    loader: { ".html": "copy", ".svg": "dataurl" },
    outdir: join(out, "shell"),
    minify: true,
  }),
  forSites(sites.filter((path) => isEntry(path) && path !== SQLITE_WORKER)),
  forSites([SQLITE_WORKER], "esm"),
]);
cpSync("icons/32x32.png", join(out, "sites/icon.png"));
cpSync(require.resolve("@sqlite.org/sqlite-wasm/sqlite3.wasm"), join(out, "sites/sqlite/sqlite3.wasm"));
