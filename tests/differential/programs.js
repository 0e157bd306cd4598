// Seeded random storage programs, as data. `interpreter.js` runs them.
//
// Any member of a list that is named `steps` can be removed, and the program still runs. Shrinking relies on that.

import { seededRandom } from "../harness/random.js";

const STEPS = 25;

export function generate(seed) {
  const random = seededRandom((seed * 2654435761) % 2147483647);
  const pick = (...choices) => choices[random(choices.length)];
  /** Calls one of the functions. One that is named twice is twice as likely. */
  const oneOf = (...makers) => pick(...makers)();
  const some = (least, most, make) => Array.from({ length: least + random(most - least + 1) }, make);
  const maybe = (odds, value = true) => (random(odds) === 0 ? value : undefined);

  let lastTag = 0;
  const bytes = (kind) => ({ [kind]: ++lastTag, size: pick(0, 1, 30, 30, 5000, 70_000) });
  const text = () => pick("", "a", "b", "length", "key", "__proto__", "é🐘", "\ud800\0", "7");

  const webStorage = () => ({
    do: "webStorage",
    area: pick("localStorage", "sessionStorage"),
    // A write in the sibling frame is an event in the program's own window.
    inSibling: maybe(3),
    steps: some(1, 5, () => ({
      do: pick(
        "setItem",
        "setItem",
        "assign",
        "assign",
        "define",
        "getItem",
        "read",
        "removeItem",
        "delete",
        "has",
        "clear",
        "bad",
      ),
      key: text(),
      value: oneOf(
        text,
        text,
        () => pick(null, 5, { toString: "no" }, [1, 2]),
        () => "x".repeat(3000),
      ),
    })),
  });

  const key = () => pick(1, 2, 3, 1, 2, 3, "a", [1, "b"], { date: 5 }, -1e300, maybe(2, null) ?? 4);
  const query = () =>
    oneOf(
      key,
      key,
      () => ({ from: 1, to: pick(2, 3, "z") }),
      () => undefined,
    );
  const record = () => ({
    id: key(),
    group: pick("x", "y", "z", ["x", "y"], undefined),
    payload: oneOf(
      text,
      () => bytes("blob"),
      () => bytes("blob"),
      () => bytes("file"),
      () => bytes("buffer"),
      () => [bytes("blob"), { map: bytes("blob") }],
      () => maybe(3, { uncloneable: true }),
    ),
  });
  const store = () => pick("plain", "plain", "plain", "inline", "counted");
  const write = () => ({
    do: pick("put", "put", "put", "add"),
    store: store(),
    key: key(),
    record: record(),
  });
  const request = (depth) => ({
    ...oneOf(
      write,
      write,
      () => ({
        do: pick("get", "get", "getAll", "getAll", "getKey", "getAllKeys", "count"),
        store: store(),
        query: query(),
      }),
      () => ({ do: pick("get", "getAll", "count"), store: store(), index: "group", query: pick("x", "y") }),
      () => ({ do: pick("delete", "delete", "clear"), store: store(), query: query() }),
      // Writes back what earlier requests have read.
      () => ({ do: "restore", store: store(), clearsFirst: maybe(2) }),
      () => ({
        do: "cursor",
        store: store(),
        index: maybe(3, "group"),
        direction: pick("next", "prev", "nextunique"),
        at: some(1, 3, () => pick("read", "update", "delete", "skip")),
      }),
      () => ({ do: depth > 0 ? pick("abort", "commit", "throw") : pick("abort", "commit", "commit") }),
    ),
    forgivesError: maybe(2),
    // These are made when the request has succeeded.
    steps: depth < 2 && random(3) === 0 ? some(1, 2, () => request(depth + 1)) : [],
  });
  const database = () => pick("one", "one", "one", "one", "larder-bucket-1~two");
  const transaction = () => ({
    mode: pick("readwrite", "readwrite", "readwrite", "readonly"),
    durability: pick(undefined, "relaxed", "strict"),
    steps: some(1, 5, () => request(0)),
  });
  const transactions = () => ({ do: "transactions", name: database(), steps: some(1, 2, transaction) });
  const schemaChange = () =>
    oneOf(
      () => ({ do: pick("createStore", "deleteStore", "deleteIndex"), store: store() }),
      () => ({ do: "createIndex", store: store(), unique: maybe(3), multiEntry: maybe(2) }),
      () => request(1),
    );
  const upgrade = () => ({
    do: "upgrade",
    name: database(),
    isBlocked: maybe(3),
    steps: some(0, 4, schemaChange),
  });
  const databases = () => ({
    do: pick("databases", "readHeld", "readHeld", "close", "deleteDatabase"),
    name: database(),
  });

  const address = () => pick("/a", "/a", "/b", "/b?q", maybe(3, "ftp://a.localhost/") ?? "/c");
  const caches = () => ({
    do: "caches",
    name: pick("one", "one", ""),
    // These are all started in one task.
    steps: some(1, 4, () =>
      oneOf(
        () => ({ do: "put", address: address(), body: oneOf(text, () => bytes("buffer")) }),
        () => ({
          do: "put",
          address: address(),
          body: text(),
          fault: pick("post", "partial", "vary", "used", "none"),
        }),
        () => ({
          do: pick("match", "matchAll", "keys", "delete"),
          address: address(),
          ignoreSearch: maybe(3),
        }),
      ),
    ),
  });
  const slowPut = () => ({
    do: "slowPut",
    how: pick("blob", "stream", "fetched", "add", "addAll", "addMissing", "addNoList"),
    address: address(),
    body: bytes("buffer"),
  });
  const cacheList = () => ({ do: "cacheList", call: pick("has", "keys", "delete"), name: pick("one", "") });

  const name = () => pick("a", "a", "b", "é .x", "larder-bucket-1~", maybe(2, "..") ?? "a");
  const path = () => [...some(0, 1, () => "folder"), name()];
  const chunk = () =>
    oneOf(
      () => ({
        do: "write",
        data: oneOf(
          text,
          () => bytes("buffer"),
          () => bytes("blob"),
          () => bytes("view"),
        ),
      }),
      () => ({ do: "write", data: text(), position: pick(0, 3, 50) }),
      () => ({ do: pick("seek", "truncate"), to: pick(0, 2, 100, "3", undefined) }),
      () => ({
        do: "write",
        command: pick({ type: "seek" }, { type: "write" }, { type: "truncate", size: 1 }, null),
      }),
    );
  const save = () => ({
    do: "save",
    path: path(),
    keepExistingData: maybe(2),
    through: pick("methods", "methods", "writer"),
    waits: pick(true, false),
    end: pick("close", "close", "close", "abort"),
    steps: some(0, 4, chunk),
  });
  const files = () => ({
    do: "files",
    call: pick(
      "read",
      "read",
      "create",
      "createFolder",
      "remove",
      "removeAll",
      "keys",
      "entries",
      "resolve",
      "move",
    ),
    path: path(),
    to: name(),
  });

  const step = () =>
    oneOf(
      webStorage,
      transactions,
      transactions,
      transactions,
      transactions,
      upgrade,
      databases,
      caches,
      pick(slowPut, cacheList),
      save,
      files,
    );
  return {
    seed,
    place: pick("top", "top", "same-origin frame", "cross-site frame"),
    isNearQuota: random(2) === 0,
    // Each visit is a new page.
    steps: [{ steps: some(STEPS * 0.6, STEPS * 0.6, step) }, { steps: some(STEPS * 0.4, STEPS * 0.4, step) }],
    // The kind of worker that the document runs the steps in, if any.
    worker: pick(null, null, null, "dedicated", "shared", "service"),
  };
}
