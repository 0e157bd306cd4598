// Messages to Rust, notices from it, and requests that pair the two.

import type { Message, Notice, Request, Terms } from "../wire/page";
import { host } from "./host";
import { exception } from "./idl";
import {
  type List,
  SafeMap,
  append,
  bare,
  documentPrototype,
  each,
  getterOf,
  keysOf,
  list,
  parse,
  stringify,
} from "./primordials";
import { QuotaExceededError } from "./quota-error";
import { queueTask } from "./tasks";

const viewOf = getterOf(documentPrototype, "defaultView");

const REQUEST_LIMIT = 10_000;

type NoticeOf<T> = Extract<Notice, { type: T }>;

interface Waiting {
  resolve(response: never): void;
  reject(error: Error): void;
}

const handlers = new SafeMap<string, List<(notice: never) => void>>();
const requests = new SafeMap<number, Waiting>();
let lastRequest = 0;

export const frame = bare({
  /** What Rust allows this frame, once it has used storage. */
  terms: null as Terms | null,
});

export function fetchTerms(): void {
  if (!frame.terms) call("terms");
}

export function onNotice<T extends Notice["type"]>(type: T, handler: (notice: NoticeOf<T>) => void): void {
  const ofType = handlers.get(type) ?? list();
  append(ofType, handler);
  handlers.set(type, ofType);
}

export function receive(json: string): void {
  const notice = parse(json) as Notice;
  each(handlers.get(notice.type) ?? list<(notice: never) => void>(), (handler) => handler(notice as never));
}

/** Drops the terms and rejects waiting requests, since Rust knows the document by a new frame ID from now on. */
export function reopen(): void {
  frame.terms = null;
  requests.forEach((_, id) =>
    settle(id, ({ reject }) => reject(exception("AbortError", "The page was navigated away from."))),
  );
}

export function post(message: Message): void {
  host.post(encode(message));
}

/** Returns after the notices that answer `message` have been handled. */
export function call(message: Message): void {
  host.call(encode(message));
}

export function ask(request: Request, resolve: (response: never) => void, reject: (error: Error) => void) {
  if (viewOf(document) === null) throw exception("TypeError", "The document is not fully active.");
  if (requests.size >= REQUEST_LIMIT) throw new QuotaExceededError("Too many storage requests are waiting.");
  const id = ++lastRequest;
  if (!host.post(encode({ ask: { id, request } })))
    throw exception("UnknownError", "The request could not be sent.");
  requests.set(id, { resolve, reject });
}

/** `JSON.stringify`, without the `toJSON` that some libraries put on a prototype. */
function encode(message: Message): string {
  const strip = (value: unknown) => {
    if (typeof value !== "object" || value === null) return;
    each(keysOf(bare(value)), (name) => strip(value[name as never]));
  };
  strip(message);
  return stringify(message);
}

/** Settles a request in a task of its own, since a notice may be read during another request's blocking call. */
function settle(id: number, how: (request: Waiting) => void): void {
  queueTask(() => {
    const request = requests.get(id);
    requests.delete(id);
    if (request) how(request);
  });
}

onNotice("terms", ({ terms }) => (frame.terms = terms));
onNotice("answer", ({ id, response }) => settle(id, ({ resolve }) => resolve(response as never)));
onNotice("refused", ({ id, refusal: { name, message } }) => {
  settle(id, ({ reject }) =>
    reject(name === "QuotaExceededError" ? new QuotaExceededError(message) : exception(name, message)),
  );
});
