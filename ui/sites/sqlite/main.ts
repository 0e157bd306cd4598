import { attempt, onClick, show, showUsage } from "../dom";
import type { Action, Result } from "./worker";

const worker = new Worker("/worker.js", { type: "module" });

worker.onmessage = ({ data: { rows, message } }: MessageEvent<Result>) => {
  show("rows", rows === null ? "The database is not open" : `${rows.toLocaleString("en")} rows`);
  show("status", message);
  void attempt(showUsage);
};

for (const action of ["add", "check", "empty"] satisfies Action[])
  onClick(action, () => worker.postMessage(action));
worker.postMessage("open" satisfies Action);
