// The page API's end of the port: messages to Rust, notices from it, and requests that pair the two.

import type { AreaKind, Message, Notice, Receipt, Request, Terms } from "../wire/page";
import { beginChange, noteChange } from "./changes";
import { exception } from "./idl";
import { Signal } from "./port";
import {
  Event,
  type List,
  SafeMap,
  append,
  bare,
  dispatch,
  each,
  getterOf,
  keysOf,
  list,
  listen,
  parse,
  setterOf,
  stringify,
  uncurry,
  unlisten,
} from "./primordials";
import { QuotaExceededError } from "./quota-error";

const textOf = getterOf(CharacterData.prototype, "data");
const setText = setterOf(CharacterData.prototype, "data");
const viewOf = getterOf(Document.prototype, "defaultView");
const urlOf = getterOf(Document.prototype, "URL");
const readyStateOf = getterOf(Document.prototype, "readyState");
const slice = uncurry(Array.prototype.slice);

const REQUEST_LIMIT = 10_000;

type Strings = List<string | null>;
type NoticeOf<T> = Extract<Notice, { type: T }>;

interface Waiting {
  resolve(response: never): void;
  reject(error: Error): void;
  endChange: (() => void) | null;
}

const noticeHandlers = new SafeMap<string, List<(notice: never) => void>>();
const signalHandlers = list<{ type: string; listener: (event: Event) => void }>();
const requests = new SafeMap<number, Waiting>();

let port: EventTarget | null = null;
let ownDocument = document;
let lastRequest = 0;

export const frame = bare({
  isTop: self === top,
  /** What Rust allows this frame, once that is known. */
  terms: null as Terms | null,
  /** Whether the document is unloading, when no later microtask is sure to run. */
  leaving: false,
  /** Whether the document was removed from its frame, when nothing can be sent at all. */
  isDetached: () => viewOf(ownDocument) === null,
  url: () => urlOf(ownDocument),
  isLoading: () => readyStateOf(ownDocument) !== "complete",
  /** Sends the Web Storage writes of this task, so that what is asked next counts them. */
  flush: (): void => undefined,
});

/** Starts to use `next`, or moves to it when a new document takes over this window. */
export function attach(next: EventTarget): void {
  each(signalHandlers, ({ type, listener }) => {
    if (port) unlisten(port, type, listener);
    listen(next, type, listener);
  });
  port = next;
  ownDocument = document;
  frame.leaving = false;
}

export function onSignal(type: string, listener: (event: Event) => void): void {
  append(signalHandlers, { type, listener });
}

export function onNotice<T extends Notice["type"]>(type: T, handler: (notice: NoticeOf<T>) => void): void {
  const handlers = noticeHandlers.get(type) ?? list();
  append(handlers, handler);
  noticeHandlers.set(type, handlers);
}

function signal(type: string, text: string): void {
  if (!port) return;
  if (type !== Signal.query) noteChange();
  setText(port, text);
  dispatch(port, new Event(type));
}

export function post(message: Message): void {
  signal(Signal.post, encode(message));
}

/** Like `post`, but spelt out, since batches are the most frequent messages and the largest. */
export function postBatch(area: AreaKind, receipt: Receipt, keys: Strings, values: Strings): void {
  const head = `"area":"${area}","receipt":${stringify(bare(receipt))},"url":${stringify(frame.url())}`;
  signal(Signal.post, `{"write":{${head},"keys":${encodeStrings(keys)},"values":${encodeStrings(values)}}}`);
}

/** Returns after the notices that answer `message` have been handled, unless the page is unloading. */
export function call(message: Message): void {
  signal(Signal.call, encode(message));
}

export function ask(request: Request, resolve: (response: never) => void, reject: (error: Error) => void) {
  if (frame.isDetached()) throw exception("TypeError", "The document is not fully active.");
  if (requests.size >= REQUEST_LIMIT) throw new QuotaExceededError("Too many storage requests are waiting.");
  frame.flush();
  const id = ++lastRequest;
  // These change nothing, so their answers need not keep their place among the notices.
  const isQuery = request === "estimate" || request === "persisted";
  requests.set(id, { resolve, reject, endChange: isQuery ? null : beginChange() });
  if (isQuery) signal(Signal.query, `{"query":{"id":${id},"request":"${request}"}}`);
  else post({ ask: { id, request } });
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

/** The engine serializes an ordinary array twice as fast as a `List`. */
function encodeStrings(strings: Strings): string {
  const ordinary = slice(strings);
  return stringify("toJSON" in ordinary ? strings : ordinary);
}

function takeRequest(id: number) {
  const request = requests.get(id);
  requests.delete(id);
  request?.endChange?.();
  return request;
}

onSignal(Signal.notices, () => {
  each(parse(textOf(port)) as Notice[], (notice) => {
    if (notice.type !== "answer") noteChange();
    const handlers = noticeHandlers.get(notice.type);
    if (handlers) each(handlers, (handler) => handler(notice as never));
  });
});
onSignal(Signal.leaving, () => (frame.leaving = true));
onSignal(Signal.returned, () => {
  frame.leaving = false;
  // Their answers were lost while the page was in the cache.
  requests.forEach((_, id) =>
    takeRequest(id)?.reject(exception("AbortError", "The page was navigated away from.")),
  );
});

onNotice("terms", ({ terms }) => (frame.terms = terms));
onNotice("answer", ({ id, response }) => takeRequest(id)?.resolve(response as never));
onNotice("refused", ({ id, refusal: { name, message } }) => {
  takeRequest(id)?.reject(
    name === "QuotaExceededError" ? new QuotaExceededError(message) : exception(name, message),
  );
});
