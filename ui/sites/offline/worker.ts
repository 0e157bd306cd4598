// Network first, and the cache when there is no network.

interface WorkerEvent extends Event {
  request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

declare const clients: { claim(): Promise<void> };

const on = (type: string, handler: (event: WorkerEvent) => void) =>
  addEventListener(type, handler as EventListener);

async function fromNetwork(request: Request): Promise<Response> {
  if (request.headers.has("Pretend-Offline")) throw new TypeError("offline");
  const response = await fetch(request);
  // A full cache is no reason to withhold the response.
  await (await caches.open("reader")).put(request.url, response.clone()).catch(console.warn);
  return response;
}

async function fromCache(request: Request): Promise<Response> {
  const cached = await caches.match(request.url);
  if (!cached)
    return new Response("This article was not saved.", {
      status: 503,
      headers: { "Served-From": "nowhere" },
    });
  return new Response(cached.body, { headers: [...cached.headers, ["Served-From", "the cache"]] });
}

on("install", (event) =>
  event.waitUntil(caches.open("reader").then((it) => it.addAll(["/", "/main.js", "/site.css"]))),
);
on("activate", (event) => event.waitUntil(clients.claim()));
on("fetch", (event) => event.respondWith(fromNetwork(event.request).catch(() => fromCache(event.request))));

export {};
