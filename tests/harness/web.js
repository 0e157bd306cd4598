// The web that tests browse: one loopback server behind every `NAME.localhost`, whose pages run functions
// that the test sends them.

import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { isIP } from "node:net";
import { text } from "node:stream/consumers";
import { withinPatience } from "./wait.js";

const HELPERS = readFileSync(new URL("in-page.js", import.meta.url), "utf8");

/** Runs in the page. It keeps the built-ins that it needs, since tests replace them. */
function agent(id, server = "") {
  const { parse, stringify } = JSON;
  const request = fetch.bind(self);
  const evaluate = eval;
  const serve = async (last) => {
    const { number, source } = parse(await (await request(`${server}/next?page=${id}&after=${last}`)).text());
    let outcome;
    try {
      outcome = { __proto__: null, value: await evaluate(source) };
    } catch (error) {
      outcome = { __proto__: null, error: `${error?.name}: ${error?.message}` };
    }
    const options = { method: "POST", body: stringify(outcome) };
    await request(`${server}/result?page=${id}&number=${number}`, options).catch(() => {});
    return number;
  };
  (async () => {
    // A request fails when the page enters the back-forward cache, and the timer holds until it is back.
    for (let last = 0; ;)
      last = await serve(last).catch(() => new Promise((done) => setTimeout(done, 20, last)));
  })();
}

export const callOf = (action, args = []) => `(${action})(...${JSON.stringify(args)})`;

export class Page {
  #commands = [];
  #events = new EventEmitter();

  constructor(web, url) {
    this.web = web;
    this.url = url;
    this.origin = new URL(url).origin;
  }

  /** Runs `action(...args)` in the page, and returns its result. */
  async run(action, ...args) {
    const [outcome] = await withinPatience(
      once(this.#events, `result ${this.start(action, ...args)}`),
      `${action}`,
    );
    if (outcome.error) throw new Error(`the page threw ${outcome.error}`);
    return outcome.value;
  }

  /** Like `run`, for an action that the page may not outlive. */
  start(action, ...args) {
    const number = this.#commands.push(callOf(action, args));
    this.#events.emit("command");
    return number;
  }

  async ready() {
    await this.run(() => document.readyState === "complete" || nextEvent(self, "load").then(() => {}));
    return this;
  }

  /** Takes this tab or frame to a new page. */
  goto(host, options) {
    const page = this.web.page(host, options);
    this.start((url) => location.assign(url), page.url);
    return page.ready();
  }

  async frame(host, attributes = {}, options) {
    const page = this.web.page(host, options);
    await this.run((attributes) => void addFrame(attributes), { ...attributes, src: page.url });
    return page.ready();
  }

  async next(after) {
    while (this.#commands.length <= after) await once(this.#events, "command");
    return { number: after + 1, source: this.#commands[after] };
  }

  finish(number, outcome) {
    this.#events.emit(`result ${number}`, outcome);
  }
}

export class Web {
  listener = (request, response) => this.#respond(request, response).catch(() => response.destroy());
  #server = createServer(this.listener);
  #files = new Map();
  #pages = [];

  static async start(port = 0) {
    const web = new Web();
    await once(web.#server.listen(port, "127.0.0.1"), "listening");
    return web;
  }

  stop() {
    this.#server.closeAllConnections();
    this.#server.close();
  }

  /** `origin("a")` is `http://a.localhost:PORT`. An address stays as it is, and so does a name in `.test`. */
  origin(host) {
    return `http://${isIP(host) || host.endsWith(".test") ? host : `${host}.localhost`}:${this.#server.address().port}`;
  }

  /** Serves `body`, or what that function resolves to, at `path` on every host. A `Location` makes it a redirect. */
  serve(path, body, headers = {}) {
    this.#files.set(path, { body, headers });
  }

  /** Lets `handler(request, response)` answer at `path`. */
  handle(path, handler) {
    this.#files.set(path, { handler });
  }

  /** Serves a worker's script that calls `action`, with the helpers of in-page.js. */
  script(path, action, ...args) {
    this.serve(path, `${HELPERS};${callOf(action, args)}`, { "Content-Type": "text/javascript" });
  }

  /** A new page. `first` runs as its first script, and `self.first` holds the result. */
  page(host, { first = () => {}, html = "", headers } = {}) {
    const id = this.#pages.length;
    const scripts = `<script>${HELPERS};${callOf(agent, [id])}</script><script>self.first = ${callOf(first)}</script>`;
    this.serve(`/page/${id}`, `<!doctype html><meta charset="utf-8"><body>${html}${scripts}`, headers);
    return (this.#pages[id] = new Page(this, `${this.origin(host)}/page/${id}`));
  }

  /** A new page that is not on the web. `save` puts its markup somewhere, and gives the address. */
  pageInFile(save) {
    const id = this.#pages.length;
    const script = `${HELPERS};${callOf(agent, [id, this.origin("files")])}`;
    return (this.#pages[id] = new Page(
      this,
      save(`<!doctype html><meta charset="utf-8"><body><script>${script}</script>`),
    ));
  }

  async #respond(request, response) {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    const page = this.#pages[searchParams.get("page")];
    const file = this.#files.get(pathname);
    response.setHeader("Access-Control-Allow-Origin", "*");
    if (file?.handler) return file.handler(request, response);
    if (file) {
      const body = typeof file.body === "function" ? await file.body(request) : file.body;
      response.writeHead(file.headers.Location ? 302 : 200, {
        "Content-Type": "text/html; charset=utf-8",
        "Cache-Control": "no-cache",
        ...file.headers,
      });
      return response.end(body);
    }
    response.setHeader("Cache-Control", "no-store");
    if (pathname === "/next")
      return response.end(JSON.stringify(await page.next(Number(searchParams.get("after")))));
    if (pathname === "/result") page.finish(searchParams.get("number"), JSON.parse(await text(request)));
    else response.statusCode = 404;
    response.end();
  }
}
