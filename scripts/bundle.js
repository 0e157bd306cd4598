// Bundles ui/ into the folder that is the first argument. The Cargo build script runs this.

import { cpSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

// Unlike `import`, `require` looks in NODE_PATH, where the build script installs the packages.
const { build } = createRequire(import.meta.url)("esbuild");

const out = process.argv[2];
const common = { bundle: true, target: "safari17", nodePaths: [process.env.NODE_PATH], logLevel: "warning" };
const sites = readdirSync("ui/sites", { recursive: true }).map((name) => join("ui/sites", name));

const globals = Object.values(JSON.parse(readFileSync("ui/page/globals.json", "utf8"))).flat();

/** A script whose value is a function, which the extension calls. It returns what the script assigns to `EXPORTS.entries`. */
const forExtension = (name, entry, parameters, declarations = "") =>
  build({
    ...common,
    entryPoints: [entry],
    outfile: join(out, "page", name),
    format: "esm",
    minify: true,
    banner: { js: `(${parameters}) => { "use strict"; const EXPORTS = { __proto__: null }; ${declarations}` },
    footer: { js: "return EXPORTS.entries }" },
  });

rmSync(out, { recursive: true, force: true });
await Promise.all([
  forExtension("bridge.js", "ui/page/bridge.ts", "HOST, IS_TOP"),
  forExtension("page.js", "ui/page/index.ts", "HOST, GLOBALS", `const { ${globals} } = GLOBALS;`),
  build({
    ...common,
    entryPoints: {
      errand: "ui/errand.ts",
      observer: "ui/observer.ts",
      recount: "ui/recount.ts",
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
  // Not minified: web developers read these in the inspector.
  build({
    ...common,
    entryPoints: sites.filter((path) => /\/(main\.ts|worker\.ts|[^/]+\.html|site\.css)$/.test(path)),
    loader: { ".html": "copy" },
    outbase: "ui/sites",
    outdir: join(out, "sites"),
  }),
]);
cpSync("icons/32x32.png", join(out, "sites/icon.png"));
