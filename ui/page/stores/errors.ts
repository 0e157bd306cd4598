import { hasRoom } from "../admission";
import { post } from "../channel";
import { getPrototypeOf, getterOf } from "../primordials";
import { adoptQuotaError } from "../quota-error";
import { DEFAULT_SPACE } from "./names";

const nameOf = getterOf(DOMException.prototype, "name");
const messageOf = getterOf(DOMException.prototype, "message");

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

/** Opening a database makes its log. On a full disk the engine reports only that it could not open the file. */
export function isForLackOfDisk(error: DOMException | null): boolean {
  return (
    error !== null &&
    messageOf(error) === "Unable to open database file on disk" &&
    !hasRoom(DEFAULT_SPACE, 1)
  );
}

/** Every operation on caches, files and registrations goes through this. */
export async function throughEngine<T>(operation: () => T | Promise<T>): Promise<T> {
  try {
    return await operation();
  } catch (error) {
    throw fromEngine(error);
  }
}
