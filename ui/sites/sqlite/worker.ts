// SQLite's own build for the web, with the back end that needs only sync access handles.

import startSqlite, { type Database } from "@sqlite.org/sqlite-wasm";
import { describe } from "../dom";

export type Action = keyof typeof ACTIONS;

export interface Result {
  rows: number | null;
  message: string;
}

const THOUSAND = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 1000)";

const ACTIONS = {
  open: () => "",
  add: (database: Database) => (
    database.exec(`${THOUSAND} INSERT INTO jars SELECT randomblob(1000) FROM n`),
    "Added."
  ),
  check: (database: Database) =>
    `Integrity check: ${database.selectValue("PRAGMA integrity_check") as string}.`,
  empty: (database: Database) => (database.exec("DELETE FROM jars; VACUUM"), "Deleted."),
};

async function open(): Promise<Database> {
  const pool = await (await startSqlite()).installOpfsSAHPoolVfs({});
  return new pool.OpfsSAHPoolDb("/pantry.db").exec("CREATE TABLE IF NOT EXISTS jars (contents BLOB)");
}

const opening = open();

async function perform(action: Action): Promise<Result> {
  const database = await opening;
  let message;
  try {
    message = ACTIONS[action](database);
  } catch (error) {
    message = describe(error);
  }
  return { rows: database.selectValue("SELECT count(*) FROM jars") as number, message };
}

addEventListener("message", ({ data }: MessageEvent<Action>) => {
  const failed = (error: unknown): Result => ({
    rows: null,
    message: `${describe(error)} Close this site's other tabs, and reload.`,
  });
  void perform(data)
    .catch(failed)
    .then((result) => postMessage(result));
});
