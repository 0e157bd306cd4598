// Loads modules of the page API into Node, each time afresh.

import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** As much of a document as the modules look at while they load. */
class Document {
  createElementNS() {
    return { toggleAttribute() {} };
  }
  get defaultView() {
    return globalThis;
  }
}

/** Gives the exports of these files in `ui/page`, and the `self` that they see. `host` has the extension's functions. */
export function load(files, host = {}) {
  const [{ text }] = buildSync({
    stdin: {
      contents: files.map((file) => `export * from "./${file}";`).join(""),
      resolveDir: fileURLToPath(new URL("../../ui/page", import.meta.url)),
    },
    bundle: true,
    write: false,
    globalName: "exported",
  }).outputFiles;
  const self = {};
  const run = new Function("HOST", "GLOBALS", "document", "self", `${text}; return exported`);
  return { ...run(host, {}, new Document(), self), self };
}
