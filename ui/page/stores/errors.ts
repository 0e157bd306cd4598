import { measure, refusal } from "../admission";
import { frame, post } from "../channel";
import { getPrototypeOf, getterOf } from "../primordials";
import { adoptQuotaError } from "../quota-error";
import { DEFAULT_SPACE } from "./names";

const nameOf = getterOf(DOMException.prototype, "name");

/** Whether the engine, which has no error for a full disk, failed with this one because of that. */
function isForLackOfDisk(error: DOMException): boolean {
  if (nameOf(error) !== "UnknownError") return false;
  measure();
  return frame.terms?.isDiskFull === true;
}

/** Where the engine's own cap or a full disk refused a write, gives the standard's error and has it logged. */
export function fromEngine<T>(error: T): T | Error {
  const isPlain =
    typeof error === "object" && error !== null && getPrototypeOf(error) === DOMException.prototype;
  if (!isPlain) return error;
  if (nameOf(error) === "QuotaExceededError") {
    post({ refused: { space: DEFAULT_SPACE, bytes: 0 } });
    return adoptQuotaError(error);
  }
  return isForLackOfDisk(error as unknown as DOMException) ? refusal(DEFAULT_SPACE, 0) : error;
}

/** Every operation on caches, files and registrations goes through this. */
export async function throughEngine<T>(operation: () => T | Promise<T>): Promise<T> {
  try {
    return await operation();
  } catch (error) {
    throw fromEngine(error);
  }
}
