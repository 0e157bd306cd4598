// https://webidl.spec.whatwg.org/#quotaexceedederror, which the engine lacks.

import { expose, illegalInvocation, install, toDomString, withStack } from "./idl";
import { SafeWeakMap, bare, setPrototypeOf } from "./primordials";

const { isFinite } = Number;

interface Amounts {
  quota: number | null;
  requested: number | null;
}

const amounts = new SafeWeakMap<object, Amounts>();

function toAmount(value: unknown): number | null {
  if (value === undefined) return null;
  const amount = +(value as string);
  if (!isFinite(amount)) throw new TypeError("The provided value is non-finite");
  if (amount < 0) throw new RangeError("The quota and the requested amount must not be negative");
  return amount;
}

export class QuotaExceededError extends DOMException {
  constructor(message: unknown = "", options: Partial<Record<keyof Amounts, unknown>> | null = bare({})) {
    super(toDomString(message), "QuotaExceededError");
    const quota = toAmount(options?.quota);
    const requested = toAmount(options?.requested);
    if (quota !== null && requested !== null && requested < quota) {
      throw new RangeError("The requested amount must not be less than the quota");
    }
    amounts.set(this, { quota, requested });
    withStack(this);
  }
}

/** Turns an engine `DOMException` named "QuotaExceededError" into an instance of our class. */
export function adoptQuotaError<T extends object>(error: T): T {
  setPrototypeOf(error, QuotaExceededError.prototype);
  amounts.set(error, { quota: null, requested: null });
  return error;
}

export function installQuotaExceededError(): void {
  const amountsOf = (error: unknown) => amounts.get(error as object) ?? illegalInvocation();
  install(QuotaExceededError.prototype, {
    get quota() {
      return amountsOf(this).quota;
    },
    get requested() {
      return amountsOf(this).requested;
    },
  });
  expose("QuotaExceededError", QuotaExceededError);
}
