// Serves the app, and keeps its notes in memory. `node server.js` starts it on port 3000.

import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const inApp = (name) => fileURLToPath(new URL(`app/${name}`, import.meta.url));

async function bundle(name) {
  const { outputFiles } = await build({ entryPoints: [inApp(name)], bundle: true, write: false });
  return ["text/javascript", outputFiles[0].text];
}

export async function serve(port = 0) {
  const notes = new Map();
  const routes = {
    "GET /": async () => ["text/html", await readFile(inApp("index.html"))],
    "GET /main.js": () => bundle("main.ts"),
    "GET /worker.js": () => bundle("worker.ts"),
    "POST /notes": async (request) => {
      for (const note of await json(request)) notes.set(note.id, note);
      return ["application/json", JSON.stringify([...notes.values()])];
    },
  };
  const server = createServer(async (request, response) => {
    const route = routes[`${request.method} ${request.url}`];
    if (!route) return response.writeHead(404).end();
    try {
      const [type, body] = await route(request);
      response.writeHead(200, { "Content-Type": type, "Cache-Control": "no-store" }).end(body);
    } catch (error) {
      response.writeHead(500, { "Content-Type": "text/plain" }).end(error.message);
    }
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    origin: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log((await serve(3000)).origin);
