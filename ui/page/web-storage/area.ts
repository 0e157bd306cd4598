// One document's access to `localStorage` or `sessionStorage`. The items are in the extension, which has one replica
// for all the documents of a process. What is read is kept here, where the JIT makes the next read fast.

import { measure, refusal, requireAccess, requireConsent } from "../admission";
import { frame } from "../channel";
import { urlOf } from "../document";
import { host } from "../host";
import { exception } from "../idl";
import { type List, SafeMap, list } from "../primordials";
import { QuotaExceededError } from "../quota-error";
import { DEFAULT_SPACE } from "../stores/names";
import { createStorage } from "./storage-object";

/** How many microtasks may pass between two writes of one commit. */
const TURNS_BETWEEN_WRITES = 16;

let writes = 0;
let isWriting = false;

export class Area {
  readonly storage: Storage = createStorage(this);
  /** False whenever another document may have changed the items. */
  isCurrent = false;

  private revision = -1;
  private readonly values = new SafeMap<string, string>();
  /** A sparse array with the area's length, which holds the keys that have been asked for. */
  private keys: List<string | undefined> | null = null;

  constructor(private readonly isSession: boolean) {}

  get length(): number {
    return this.listKeys().length;
  }

  key(index: number): string | null {
    const keys = this.listKeys();
    return index < keys.length ? (keys[index] ??= host.key(this.isSession, index) ?? gone()) : null;
  }

  getItem(key: string): string | null {
    if (!this.isCurrent) this.enter();
    return this.values.get(key) ?? this.fetch(key);
  }

  setItem(key: string, value: string): void {
    this.write(key, value);
    const { size } = this.values;
    if (this.values.set(key, value).size > size) this.keys = null;
  }

  removeItem(key: string): void {
    this.write(key, null);
    this.values.delete(key);
    this.keys = null;
  }

  clear(): void {
    this.write(null, null);
    this.forget();
  }

  forget(): void {
    this.isCurrent = false;
    this.revision = -1;
    this.values.clear();
    this.keys = null;
  }

  private enter(): void {
    requireAccess();
    const revision = host.enter(this.isSession) ?? gone();
    if (revision !== this.revision) this.forget();
    this.revision = revision;
    this.isCurrent = true;
  }

  private fetch(key: string): string | null {
    const value = host.get(this.isSession, key);
    if (value === undefined) gone();
    if (value !== null) this.values.set(key, value);
    return value;
  }

  private listKeys(): List<string | undefined> {
    if (!this.isCurrent) this.enter();
    if (this.keys) return this.keys;
    const keys = list<string | undefined>();
    keys.length = host.length(this.isSession) ?? gone();
    return (this.keys = keys);
  }

  private get limit(): number {
    return (this.isSession ? frame.terms?.sessionLimit : frame.terms?.localLimit) ?? 0;
  }

  /** Without a key, it clears the area. */
  private write(key: string | null, value: string | null): void {
    if (!this.isCurrent) this.enter();
    const outcome = host.write(this.isSession, key, value, this.limit, urlOf(document)) ?? gone();
    if (outcome < 0) {
      this.makeRoom(-outcome, (key?.length ?? 0) + (value?.length ?? 0));
      return this.write(key, value);
    }
    this.revision = outcome;
    writes++;
    if (!isWriting) void reportEndOfTask();
  }

  /** Throws, unless the user allows storing or the site's other data has shrunk since the terms were given. */
  private makeRoom(size: number, wanted: number): void {
    const terms = this.isSession ? requireAccess() : requireConsent();
    if (size > terms.sessionLimit) throw new QuotaExceededError("The storage area is full.");
    if (size > this.limit) measure();
    if (size > this.limit) throw refusal(DEFAULT_SPACE, wanted);
  }
}

/**
 * The extension ends a task's writes when the process is idle, but a long task may come first. Nothing runs exactly at
 * the end of a task, so this waits for its microtasks to stop writing. Libraries that wrap each write in promises then
 * also make one commit.
 */
async function reportEndOfTask(): Promise<void> {
  isWriting = true;
  for (let idle = 0; idle < TURNS_BETWEEN_WRITES;) {
    const before = writes;
    // eslint-disable-next-line @typescript-eslint/await-thenable -- it takes one microtask, and calls nothing of the page's
    await undefined;
    idle = writes === before ? idle + 1 : 0;
  }
  isWriting = false;
  host.endTask();
}

function gone(): never {
  throw exception("InvalidAccessError", "The document can no longer reach its storage.");
}
