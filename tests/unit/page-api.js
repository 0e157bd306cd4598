// Loads modules of the page API into Node, each time afresh.

import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** Gives the exports of these files in `ui/page` as a worker has them, and the `self` that they see. `host` has the extension's functions. */
export function load(files, host = {}, globals = {}) {
  const [{ text }] = buildSync({
    stdin: {
      contents: files.map((file) => `export * from "./${file}";`).join(""),
      resolveDir: fileURLToPath(new URL("../../ui/page", import.meta.url)),
    },
    bundle: true,
    write: false,
    define: { IS_WORKER: "true" },
    globalName: "exported",
  }).outputFiles;
  const self = {};
  // A port that listens would keep Node from exiting.
  class MessageChannel {
    get port1() {
      return { postMessage() {} };
    }
    get port2() {
      return {};
    }
  }
  const given = { HOST: host, GLOBALS: {}, self, MessageChannel, ...globals };
  const run = new Function(...Object.keys(given), `${text}; return exported`);
  return { ...run(...Object.values(given)), self };
}

/** The extension's side of a storage thread that has `terms`, and `room` for all buckets. `sent` lists the other messages. */
export function linkWith({ room = 1000, ...changes } = {}) {
  const terms = { denial: null, ask: false, buckets: [[0, true]], ...changes };
  const [notices, sent] = [[], []];
  const call = (json) => {
    const message = JSON.parse(json);
    if (message !== "terms") sent.push(message.ask?.request ?? message);
    notices.push({ type: "terms", terms });
    const { holding, bytes } = message.ask?.request.reserve ?? {};
    const held = holding && holding.underWay + (holding.underWay + bytes <= room ? bytes : 0);
    if (holding) notices.push({ type: "answer", id: message.ask.id, response: { held, spare: room - held } });
    return true;
  };
  return { terms, sent, host: { call, post: call, nextNotice: () => JSON.stringify(notices.shift()) } };
}
