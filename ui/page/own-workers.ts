// The dedicated workers that a window has started, and the two cases in which Larder ends them.

import { onNotice, post } from "./channel";
import { host } from "./host";
import { expose, wrapMethod } from "./idl";
import { SafeMap, bare, construct, listen, uncurry } from "./primordials";

const running = new SafeMap<unknown, true>();
const terminate = uncurry(Worker.prototype.terminate);

function endAll(): void {
  running.forEach((_, worker) => terminate(worker));
  running.clear();
}

/**
 * A worker in the back-forward cache would keep its files locked against the site's next page. Other browsers do not
 * cache such a page. Here its workers end, and it is loaded anew if the user comes back.
 */
function onHide(event: Event): void {
  if (!event.isTrusted || !(event as PageTransitionEvent).persisted) return;
  if (running.size === 0 || !host.hasOpenFiles()) return;
  endAll();
  listen(self, "pageshow", () => location.reload(), true);
}

export function installOwnWorkers(): void {
  const handler = bare<ProxyHandler<typeof Worker>>({
    construct(native, args, newTarget) {
      const worker = construct(native, args, newTarget) as Worker;
      running.set(worker, true);
      listen(self, "pagehide", onHide, true);
      return worker;
    },
  });
  expose("Worker", new Proxy(Worker, handler));
  wrapMethod(Worker.prototype, "terminate", (_, worker) => {
    terminate(worker);
    running.delete(worker);
  });
  // This is the last resort, for a site that has got past its limit.
  onNotice("endWorkers", () => {
    if (running.size > 0) post("workersEnded");
    endAll();
  });
}
