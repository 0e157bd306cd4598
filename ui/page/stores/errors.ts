import { beginChange } from "../changes";
import { post } from "../channel";
import { DOMException, getPrototypeOf, getterOf } from "../primordials";
import { adoptQuotaError } from "../quota-error";
import { DEFAULT_SPACE } from "./names";

const nameOf = getterOf(DOMException.prototype, "name");

/** Where the engine's own cap refused a write, gives its error the standard's class and has it logged. */
export function fromEngine<T>(error: T): T {
  const isPlain =
    typeof error === "object" && error !== null && getPrototypeOf(error) === DOMException.prototype;
  if (isPlain && nameOf(error) === "QuotaExceededError") {
    adoptQuotaError(error);
    post({ refused: { space: DEFAULT_SPACE, bytes: 0 } });
  }
  return error;
}

/** Every operation on caches, files and registrations goes through this. */
export async function throughEngine<T>(operation: () => T | Promise<T>): Promise<T> {
  const endChange = beginChange();
  try {
    return await operation();
  } catch (error) {
    throw fromEngine(error);
  } finally {
    endChange();
  }
}
