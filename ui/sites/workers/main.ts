import { attempt, log, onClick, showUsage } from "../dom";

/** Has a worker fill its store once. It reports each step, and `null` at the end. */
async function run(name: string, worker: Worker | ServiceWorker | null): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  worker?.postMessage(null, [port2]);
  const timer = setInterval(() => void attempt(showUsage), 200);
  await new Promise((done) => {
    port1.onmessage = ({ data }: MessageEvent<string | null>) =>
      data ? log(`${name}: ${data}`) : done(null);
  });
  clearInterval(timer);
  await showUsage();
}

const dedicated = new Worker("/worker.js");
const registering = navigator.serviceWorker.register("/worker.js");

onClick("dedicated", () => run("Dedicated worker", dedicated));
onClick("service", async () => {
  await registering;
  await run("Service worker", (await navigator.serviceWorker.ready).active);
});
addEventListener("focus", () => void attempt(showUsage));
void attempt(showUsage);
