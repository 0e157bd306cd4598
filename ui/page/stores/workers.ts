// No script of ours runs in a worker. The engine refuses its writes at a limit, and as a last resort a page's own
// workers are ended.

import type { Estimate } from "../../wire/storage";
import { hasRoom, refusal, requireConsent } from "../admission";
import { call, onNotice, post } from "../channel";
import { expose, wrapMethod } from "../idl";
import { SafeMap, apply, bare, construct, hasOwn, uncurry } from "../primordials";
import { throughEngine } from "./errors";
import { DEFAULT_SPACE } from "./names";
import { watchForRefusal } from "./sync-access";

/** About what a registration takes, without its script. */
const REGISTRATION_BYTES = 512;

let registrations: (() => Promise<readonly unknown[]>) | null = null;

/** The engine writes a registration to disk half a second after it is active, and only then can it be metered. */
export function withNewRegistrations(estimate: Estimate): Estimate | Promise<Estimate> {
  const isCounted = !registrations || hasOwn(estimate.usageDetails, "serviceWorkerRegistrations");
  return isCounted ? estimate : addRegistrations(estimate);
}

async function addRegistrations(estimate: Estimate): Promise<Estimate> {
  const bytes = ((await registrations?.())?.length ?? 0) * REGISTRATION_BYTES;
  if (bytes > 0) estimate.usageDetails.serviceWorkerRegistrations = bytes;
  estimate.usage += bytes;
  return estimate;
}

export function installWorkers(): void {
  const running = new SafeMap<unknown, true>();
  const terminate = uncurry(Worker.prototype.terminate);
  function start(native: typeof Worker | typeof SharedWorker, args: unknown[], newTarget: unknown): object {
    call("startingWorker");
    return construct(native, args, newTarget as typeof native) as object;
  }
  const handler = bare<ProxyHandler<typeof Worker>>({
    construct(native, args, newTarget) {
      const worker = start(native, args, newTarget) as Worker;
      running.set(worker, true);
      watchForRefusal(worker);
      return worker;
    },
  });
  expose("Worker", new Proxy(Worker, handler));
  expose("SharedWorker", new Proxy(SharedWorker, bare({ construct: start })));
  wrapMethod(Worker.prototype, "terminate", (_, worker) => {
    terminate(worker);
    running.delete(worker);
  });
  onNotice("endWorkers", () => {
    if (running.size > 0) post("workersEnded");
    running.forEach((_, worker) => terminate(worker));
    running.clear();
  });

  if (typeof ServiceWorkerContainer === "undefined") return;
  const getRegistrations = uncurry(ServiceWorkerContainer.prototype.getRegistrations);
  const getRegistration = uncurry(ServiceWorkerContainer.prototype.getRegistration);
  wrapMethod(ServiceWorkerContainer.prototype, "register", (native, container, args) =>
    throughEngine(async () => {
      requireConsent();
      // Apps register at every load. An app that has no room left must not lose the worker that it has.
      if (!hasRoom(DEFAULT_SPACE, REGISTRATION_BYTES) && !(await getRegistration(container))) {
        throw refusal(DEFAULT_SPACE, REGISTRATION_BYTES);
      }
      post("registering");
      registrations = () => getRegistrations(container);
      return apply(native, container, args);
    }),
  );
}
