// Workers of each kind that run the functions which a test sends them.

import { callOf } from "./web.js";

export const KINDS = ["dedicated", "shared", "service"];

/** Runs in the worker. Each message is a call's source, with a port for its outcome. */
function agent() {
  const serve = (event) => {
    const work = (async () => ({ value: await (0, eval)(event.data) }))()
      .catch((error) => ({ error: `${error.name}: ${error.message}` }))
      .then((outcome) => event.ports[0].postMessage(outcome));
    event.waitUntil?.(work);
  };
  self.onmessage = serve;
  self.onconnect = ({ ports: [port] }) => (port.onmessage = serve);
}

let lastId = 0;

/** Starts a worker from `page`. Its `run` is like a page's. A page can have one service worker, and many others. */
export async function startWorker(page, kind) {
  const id = `worker${++lastId}`;
  page.web.script(`/${kind}.js`, agent);
  await page.run(
    async (kind, id) => {
      const url = `/${kind}.js`;
      if (kind === "service") await registerWorker(url);
      self[id] = await {
        dedicated: () => new Worker(url),
        shared: () => new SharedWorker(url, id).port,
        service: async () => (await navigator.serviceWorker.getRegistration("/worker-scope/")).active,
      }[kind]();
    },
    kind,
    id,
  );
  const relay = async (id, source) => {
    const { port1, port2 } = new MessageChannel();
    self[id].postMessage(source, [port2]);
    const { data } = await new Promise((done) => (port1.onmessage = done));
    if (data.error) throw new Error(data.error);
    return data.value;
  };
  return {
    run: (action, ...args) => page.run(relay, id, callOf(action, args)),
    terminate: () => page.run((id) => self[id].terminate(), id),
  };
}
