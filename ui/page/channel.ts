// Messages to Rust, notices from it, and requests that pair the two.

import type { Message, Notice, Refusal, Request, Terms } from "../wire/page";
import { isFullyActive } from "./document";
import { host, workerHost } from "./host";
import { exception } from "./idl";
import { type List, SafeMap, append, bare, each, keysOf, list, parse, stringify } from "./primordials";
import { QuotaExceededError } from "./quota-error";
import { queueTask } from "./tasks";

/** How often a worker looks for notices while it has something open. Nothing can wake it for one. */
const LISTENING_MS = 250;

const REQUEST_LIMIT = 10_000;

type NoticeOf<T> = Extract<Notice, { type: T }>;

interface Waiting {
  resolve(response: never): void;
  reject(error: Error): void;
}

const handlers = new SafeMap<string, List<(notice: never) => void>>();
const requests = new SafeMap<number, Waiting>();
/** The answers to blocking requests, from when each is made until it returns. */
const answers = new SafeMap<number, NoticeOf<"answer" | "refused"> | null>();
const listeners = new SafeMap<() => boolean, true>();
let lastRequest = 0;

export const frame = bare({
  /** What Rust allows this frame, once it has used storage. */
  terms: null as Terms | null,
});

export function fetchTerms(): void {
  if (frame.terms) readNotices();
  else call("terms");
}

/** A window is handed its notices. A worker has to fetch them. */
function readNotices(): void {
  if (IS_WORKER) for (let json; (json = workerHost.nextNotice()) !== undefined;) receive(json);
}

/** Has a worker hear its notices even while it is idle, for as long as `isNeeded` says so. */
export function keepListening(isNeeded: () => boolean): void {
  if (!IS_WORKER) return;
  const listen = () => {
    readNotices();
    listeners.forEach((_, isStillNeeded) => isStillNeeded() || listeners.delete(isStillNeeded));
    if (listeners.size > 0) setTimeout(listen, LISTENING_MS);
  };
  if (listeners.size === 0) setTimeout(listen, LISTENING_MS);
  listeners.set(isNeeded, true);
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
export function call(message: Message): true | undefined {
  const isSent = host.call(encode(message));
  readNotices();
  return isSent;
}

export function ask(request: Request, resolve: (response: never) => void, reject: (error: Error) => void) {
  if (!IS_WORKER && !isFullyActive()) throw exception("TypeError", "The document is not fully active.");
  if (requests.size >= REQUEST_LIMIT) throw new QuotaExceededError("Too many storage requests are waiting.");
  const id = ++lastRequest;
  const message = { ask: { id, request } };
  if (!(IS_WORKER ? call(message) : host.post(encode(message))))
    throw exception("UnknownError", "The request could not be sent.");
  requests.set(id, { resolve, reject });
}

/** Blocks until the response, or throws the refusal. A document that has gone gets neither. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- each request has its own response
export function askNow<T>(request: Request): T | undefined {
  const id = ++lastRequest;
  answers.set(id, null);
  call({ ask: { id, request } });
  const answer = answers.get(id);
  answers.delete(id);
  if (answer?.type === "refused") throw toError(answer.refusal);
  return answer?.response as T | undefined;
}

function toError({ name, message }: Refusal): Error {
  return name === "QuotaExceededError" ? new QuotaExceededError(message) : exception(name, message);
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

function hearAnswer(notice: NoticeOf<"answer" | "refused">): void {
  if (answers.has(notice.id)) answers.set(notice.id, notice);
  else if (notice.type === "answer") settle(notice.id, ({ resolve }) => resolve(notice.response as never));
  else settle(notice.id, ({ reject }) => reject(toError(notice.refusal)));
}

onNotice("terms", ({ terms }) => (frame.terms = terms));
onNotice("answer", hearAnswer);
onNotice("refused", hearAnswer);
