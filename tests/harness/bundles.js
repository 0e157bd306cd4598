// Serves real libraries to pages and workers.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Serves `main` as a script, with these modules' exports as its argument. `format` is "esm" for a module. */
export async function serveBundle(web, path, modules, main, format = "iife") {
  const imports = modules.map((name, at) => `import * as m${at} from "${name}";`).join("");
  const contents = `${imports} (${main})({ ${modules.map((_, at) => `...m${at}`)} })`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL(".", import.meta.url)) },
    define: { "process.env.NODE_ENV": '"production"' },
    external: ["module", "node:*"],
    format,
    bundle: true,
    write: false,
  });
  web.serve(path, outputFiles[0].text, { "Content-Type": "text/javascript" });
}

/** Each runs in a module worker, and answers a message of SQL with the values of its rows, or with an error. */
const SQLITES = {
  "opfs-sahpool": {
    modules: ["@sqlite.org/sqlite-wasm"],
    wasm: "@sqlite.org/sqlite-wasm/sqlite3.wasm",
    async open({ default: start }) {
      const db = new (await (await start()).installOpfsSAHPoolVfs({})).OpfsSAHPoolDb("/test.db");
      return (sql) => sql.split(";").flatMap((one) => db.exec(one, { returnValue: "resultRows" }).flat());
    },
  },
  OPFSCoopSyncVFS: {
    modules: ["", "/src/examples/OPFSCoopSyncVFS.js", "/dist/wa-sqlite.mjs"].map(
      (it) => `@journeyapps/wa-sqlite${it}`,
    ),
    wasm: "@journeyapps/wa-sqlite/dist/wa-sqlite.wasm",
    async open({ default: start, Factory, OPFSCoopSyncVFS }) {
      const module = await start();
      const sqlite = Factory(module);
      sqlite.vfs_register(await OPFSCoopSyncVFS.create("files", module), true);
      const db = await sqlite.open_v2("test.db");
      return async (sql) => {
        const values = [];
        await sqlite.exec(db, sql, (row) => values.push(...row));
        return values;
      };
    },
  },
};

export const SQLITE_BACK_ENDS = Object.keys(SQLITES);

/** Gives a function that runs SQL from `page`, in a worker that it starts at its first call. */
export async function serveSqlite(web, backEnd) {
  const { modules, wasm, open } = SQLITES[backEnd];
  const main = `(library) => {
    const opening = ({ ${open} }).open(library);
    onmessage = ({ data }) => opening.then((run) => run(data)).then(postMessage, (error) => postMessage(String(error)));
  }`;
  await serveBundle(web, "/sqlite.js", modules, main, "esm");
  const bytes = readFileSync(createRequire(import.meta.url).resolve(wasm));
  web.serve(`/${wasm.split("/").at(-1)}`, bytes, { "Content-Type": "application/wasm" });
  const ask = async (sql) => {
    (self.sqlite ??= new Worker("/sqlite.js", { type: "module" })).postMessage(sql);
    return (await nextEvent(self.sqlite, "message")).data;
  };
  return (page, sql) => page.run(ask, sql);
}

/** SQL that adds rows of 1,000 random bytes to the table `t`, in one transaction. */
export const insertRows = (count) =>
  `WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < ${count})
   INSERT INTO t SELECT randomblob(1000) FROM n`;
