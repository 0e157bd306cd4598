// Bundles ui/ into the folder that is the first argument. The Cargo build script runs this.

import { cpSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

// Unlike `import`, `require` looks in NODE_PATH, where the build script installs the packages.
const { build } = createRequire(import.meta.url)("esbuild");

const out = process.argv[2];
const common = { bundle: true, target: "safari17", nodePaths: [process.env.NODE_PATH], logLevel: "warning" };
const sites = readdirSync("ui/sites", { recursive: true }).map((name) => join("ui/sites", name));

rmSync(out, { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    entryPoints: {
      page: "ui/page/index.ts",
      bridge: "ui/page/bridge/index.ts",
      errand: "ui/errand.ts",
      observer: "ui/observer.ts",
      "self-test": "ui/self-test.ts",
    },
    outdir: join(out, "page"),
    // The engine crate wraps each in a function, with the constants that it declares.
    format: "esm",
    minify: true,
  }),
  build({
    ...common,
    entryPoints: ["ui/shell/index.tsx", "ui/shell/index.html"],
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
