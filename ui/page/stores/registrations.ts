// Service workers' registrations, which count as the default bucket's data.

import type { Estimate } from "../../wire/storage";
import { hasRoom, refusal, requireConsent } from "../admission";
import { post } from "../channel";
import { wrapMethod } from "../idl";
import { apply, hasOwn, uncurry } from "../primordials";
import { throughEngine } from "./errors";
import { DEFAULT_SPACE } from "./names";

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

export function installRegistrations(): void {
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
