import { attempt, element, onClick, show } from "../dom";

const offline = element("offline", HTMLInputElement);

async function start(): Promise<void> {
  await navigator.serviceWorker.register("/worker.js");
  await navigator.serviceWorker.ready;
  show("worker", "Ready for offline use");
  element("worker", HTMLElement).classList.add("good");
}

async function read(name: string): Promise<void> {
  const response = await fetch(`/${name}.html`, {
    headers: offline.checked ? { "Pretend-Offline": "1" } : {},
  });
  show("article", await response.text());
  show("status", `Served from ${response.headers.get("Served-From") ?? "the network"}.`);
}

for (const name of ["quince", "plum"]) onClick(name, () => read(name));
void attempt(start);
