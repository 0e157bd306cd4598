// The service worker: the app's own files come from the network, or from the cache when there is none.

interface WorkerEvent extends Event {
  request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

addEventListener("install", (event) => {
  (event as WorkerEvent).waitUntil(caches.open("app").then((cache) => cache.addAll(["./", "main.js"])));
});

addEventListener("fetch", (event) => {
  const { request } = event as WorkerEvent;
  const cached = async () => (await caches.match(request)) ?? Response.error();
  if (request.method === "GET") (event as WorkerEvent).respondWith(fetch(request).catch(cached));
});

export {};
