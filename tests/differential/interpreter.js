// Runs in a page or a worker, after harness/in-page.js. It carries out a program's steps, and gives a line for all that it sees.
//
// `bare` is true in the bare engine. Where Larder differs on purpose, the interpreter then does what Larder does for it,
// so that the rest can still be compared. Each such place names its entry in the list in differential.test.js.
// `losesBlobs` is true where both can read a stored blob only until the collector happens to run.

self.interpreter = (bare, losesBlobs) => {
  const lines = [];
  const note = (...words) => lines.push(words);

  // Values. A blob's type says what it holds, so that each one can be checked wherever it turns up.

  const bytesOf = (tag, size) => Uint8Array.from({ length: size }, (_, at) => tag + at * 7);
  const blobOf = (tag, size) => new Blob([bytesOf(tag, size)], { type: `x/${tag}-${size}` });
  const partsOf = (blob) => blob.type.slice(2).split("-").map(Number);
  const digest = (buffer) =>
    `${buffer.byteLength}#${new Uint8Array(buffer).reduce((sum, it) => (sum * 31 + it) | 0, 0)}`;
  const mapValues = (value, change) =>
    Array.isArray(value)
      ? value.map(change)
      : Object.fromEntries(Object.entries(value).map(([name, it]) => [name, change(it)]));

  function make(spec) {
    if (typeof spec !== "object" || spec === null) return spec;
    if (spec.blob) return blobOf(spec.blob, spec.size);
    if (spec.file)
      return new File([blobOf(spec.file, spec.size)], "f", {
        type: `x/${spec.file}-${spec.size}`,
        lastModified: 5,
      });
    if (spec.buffer) return bytesOf(spec.buffer, spec.size);
    // Difference: views.
    if (spec.view) return bytesOf(spec.view, spec.size + 4)[bare ? "slice" : "subarray"](2, -2);
    if (spec.map) return new Map([[1n, make(spec.map)]]);
    if (spec.date) return new Date(spec.date);
    if (spec.from) return IDBKeyRange.bound(spec.from, spec.to);
    return spec.uncloneable ? () => {} : mapValues(spec, make);
  }

  /** Difference: blobs. */
  function withSoundBlobs(value) {
    if (!(bare || losesBlobs) || typeof value !== "object" || value === null) return value;
    if (value instanceof Blob)
      return make({ [value instanceof File ? "file" : "blob"]: partsOf(value)[0], size: partsOf(value)[1] });
    if (value instanceof Map) return new Map([...value].map(([key, it]) => [key, withSoundBlobs(it)]));
    return Array.isArray(value) || value.constructor === Object ? mapValues(value, withSoundBlobs) : value;
  }

  async function describe(value) {
    // Difference: errors.
    if (value?.message === "Data is missing") return "TypeError: Type error";
    if (value instanceof Error) return `${value.name}: ${value.message}`;
    if (value instanceof Blob)
      return [
        value.constructor.name,
        value.type,
        value.size,
        losesBlobs || (await value.arrayBuffer().then(digest, describe)),
      ];
    if (value instanceof Response)
      return [value.status, value.headers.get("Content-Type"), digest(await value.arrayBuffer())];
    if (value instanceof Request) return value.url;
    if (value instanceof Date) return `date ${+value}`;
    if (ArrayBuffer.isView(value)) return digest(value.slice().buffer);
    if (value instanceof Map || Array.isArray(value)) return Promise.all([...value].map(describe));
    if (value?.constructor === Object) return describe(Object.entries(value));
    return typeof value === "string" && value.length > 100 ? `${value.length} characters` : String(value);
  }

  /** What a call returns or throws at once. */
  function attempt(call) {
    try {
      return call();
    } catch (error) {
      return error;
    }
  }

  /** Like `attempt`, and then how its promise settles. */
  function eventual(call) {
    const result = attempt(call);
    return result instanceof Promise
      ? result.then(
          (it) => ["resolved", it],
          (it) => ["rejected", it],
        )
      : ["at once", result];
  }

  // Web Storage

  const sibling = self.document && addFrame().contentWindow;
  // Difference: names.
  const isShadowed = (key) => bare && key in Storage.prototype;
  const keysOf = (area) => Array.from({ length: area.length }, (_, at) => area.key(at)).sort();
  const sortedItems = (area) => keysOf(area).map((key) => [key, area.getItem(key)]);
  const fieldsOf = (event) => [
    event.key,
    event.oldValue,
    event.newValue,
    event.storageArea === localStorage,
    event.storageArea === sessionStorage,
  ];

  async function webStorage({ area: name, inSibling, steps }) {
    const area = (inSibling ? sibling : self)[name];
    for (const { do: call, key, value } of steps) {
      const calls = {
        assign: () => (isShadowed(key) ? (area.setItem(key, value), value) : (area[key] = value)),
        define: () =>
          isShadowed(key) ? !area.setItem(key, value) : Reflect.defineProperty(area, key, { value }),
        read: () => typeof area[key] === "string" && area[key],
        delete: () => delete area[key],
        has: () => [key in area, Object.hasOwn(area, key)],
        bad: () => area.setItem(key),
      };
      const result = attempt(calls[call] ?? (() => area[call](key, value)));
      // Difference: errors.
      note(call, result?.stack === undefined ? result : result.name, area.length);
    }
    note(
      sortedItems(area),
      area.key(area.length),
      Object.keys(area)
        .filter((key) => !isShadowed(key))
        .sort(),
    );
    if (inSibling) await hearEvents(area);
  }

  /** Listens until a last write of its own arrives. Each event is copied, as by an app that holds events back. */
  function hearEvents(area) {
    area.setItem("last", "");
    area.removeItem("last");
    return new Promise((done) => {
      self.onstorage = (event) => {
        const copy = attempt(() => new event.constructor(event.type, event));
        note(
          "storage",
          fieldsOf(event),
          copy instanceof Error ? copy : [fieldsOf(copy), copy.url === event.url],
        );
        if (event.key === "last" && event.newValue === null) done((self.onstorage = null));
      };
    });
  }

  // IndexedDB

  const STORES = { plain: {}, inline: { keyPath: "id" }, counted: { autoIncrement: true } };
  const connections = new Map();
  /** Records that were read, which the page holds on to. */
  let held = [];

  const hold = (value) => {
    const sound = withSoundBlobs(value);
    held = [...held, ...[sound].flat().filter((it) => it?.constructor === Object)].slice(-6);
    return sound;
  };

  function put(store, call, record, key) {
    return store.keyPath || (store.autoIncrement && key === "a")
      ? store[call](record)
      : store[call](record, key);
  }

  function walk(cursor, { at }, count, log) {
    const action = at[count % at.length];
    log("at", cursor.key, cursor.primaryKey, hold(cursor.value));
    const change = {
      update: () => cursor.update({ ...withSoundBlobs(cursor.value), seen: true }),
      delete: () => cursor.delete(),
    };
    if (change[action]) log(action, attempt(change[action]));
    log(
      "on",
      attempt(() => (action === "skip" ? cursor.advance(2) : cursor.continue())),
    );
  }

  function request(transaction, step, log) {
    const { db } = transaction;
    const store = () => transaction.objectStore(step.store);
    const source = () => (step.index ? store().index(step.index) : store());
    const calls = {
      put: () => put(store(), "put", make(step.record), make(step.key)),
      add: () => put(store(), "add", make(step.record), make(step.key)),
      restore: () => {
        if (step.clearsFirst) store().clear();
        return held.map((record) => put(store(), "put", record, record.id)).at(-1);
      },
      cursor: () => source().openCursor(null, step.direction),
      abort: () => transaction.abort(),
      commit: () => transaction.commit(),
      createStore: () => db.createObjectStore(step.store, STORES[step.store]),
      deleteStore: () => db.deleteObjectStore(step.store),
      createIndex: () => store().createIndex("group", "group", step),
      deleteIndex: () => store().deleteIndex("group"),
    };
    if (step.do === "throw") throw new Error("The program throws.");
    const made = attempt(calls[step.do] ?? (() => source()[step.do](make(step.query))));
    log(step.do, made, made?.readyState);
    if (!(made instanceof IDBRequest)) return;
    let count = 0;
    made.onerror = (event) => {
      log(step.do, "failed", made.error);
      if (step.forgivesError) event.preventDefault();
    };
    made.onsuccess = () => {
      if (made.result instanceof IDBCursor) return walk(made.result, step, count++, log);
      log(step.do, "gave", hold(made.result));
      for (const next of step.steps) request(transaction, next, log);
    };
  }

  /** Notes all that happens in the transaction, and resolves at its end. */
  function follow(transaction, steps, number = 0) {
    const log = (...words) => note(number, ...words);
    for (const type of ["success", "error"])
      transaction.addEventListener(type, () => log("captured", type), true);
    const ended = new Promise((done) => {
      transaction.oncomplete = transaction.onabort = ({ type }) => done(log(type, transaction.error));
    });
    for (const step of steps) attempt(() => request(transaction, step, log));
    return ended;
  }

  async function open(name, version, onUpgrade) {
    const opening = indexedDB.open(name, version);
    let upgraded;
    opening.onblocked = ({ oldVersion, newVersion }) => (
      note("blocked", oldVersion, newVersion),
      disconnect(name)
    );
    opening.onupgradeneeded = ({ oldVersion, newVersion }) => {
      note("upgradeneeded", oldVersion, newVersion);
      upgraded = onUpgrade(opening.transaction);
    };
    const db = await settled(opening).catch((error) => void note("open failed", error));
    await upgraded;
    if (!db) return null;
    note("opened", db.name, db.version, [...db.objectStoreNames]);
    connections.set(name, db);
    return db;
  }

  function disconnect(name) {
    connections.get(name)?.close();
    connections.delete(name);
  }

  const SCHEMA = Object.keys(STORES).flatMap((store) =>
    ["createStore", "createIndex"].map((call) => ({ do: call, store })),
  );
  const connect = (name) => connections.get(name) ?? open(name, undefined, (it) => follow(it, SCHEMA));

  async function transactions({ name, steps }) {
    const db = await connect(name);
    const begin = ({ mode, durability, steps }, number) => {
      const transaction = attempt(() => db.transaction(db.objectStoreNames, mode, { durability }));
      return transaction instanceof Error ? note(transaction) : follow(transaction, steps, number);
    };
    // The engine fixes no order between two that only read, nor between one that has called commit() and the next.
    const [first, ...rest] = steps.every(({ mode }) => mode === "readonly") ? steps.slice(0, 1) : steps;
    const firstEnded = first && begin(first, 0);
    if (JSON.stringify(first ?? "").includes('"commit"')) await firstEnded;
    await Promise.all([firstEnded, ...rest.map((it, at) => begin(it, at + 1))]);
  }

  async function upgrade({ name, isBlocked, steps }) {
    const db = await connect(name);
    db.onversionchange = ({ newVersion }) => (
      note("versionchange", newVersion),
      isBlocked || disconnect(name)
    );
    await open(name, db.version + 1, (transaction) => follow(transaction, steps));
  }

  const listDatabases = async () =>
    (await indexedDB.databases()).map(({ name, version }) => `${name} ${version}`).sort();

  // Caches

  function responseFor({ body, fault }) {
    const response = new Response(make(body), {
      status: fault === "partial" ? 206 : 200,
      headers: fault === "vary" ? { Vary: "a, *" } : {},
    });
    if (fault === "used") response.text();
    return fault === "none" ? {} : response;
  }

  async function cacheCalls({ name, steps }) {
    const cache = await caches.open(name);
    const start = (step) => {
      if (step.do !== "put") return eventual(() => cache[step.do](step.address, step));
      const response = responseFor(step);
      const result = eventual(() =>
        cache.put(
          step.fault === "post" ? new Request(step.address, { method: "POST" }) : step.address,
          response,
        ),
      );
      note("bodyUsed", response.bodyUsed);
      return result;
    };
    const results = [];
    for (const [at, step] of steps.entries()) {
      // The engine does not order a call after a put() that is under way, unless that is a put() of another request.
      const races = (it) => it.do === "put" && (step.do !== "put" || it.address === step.address);
      if (steps.slice(0, at).some(races)) await Promise.all(results);
      results.push(start(step));
    }
    note(await Promise.all(results));
  }

  async function slowPut({ how, address, body }) {
    const cache = await caches.open("one");
    const calls = {
      blob: () => cache.put(address, new Response(new Blob([make(body)]))),
      stream: () => cache.put(address, new Response(new Blob([make(body)]).stream())),
      fetched: async () => cache.put(address, await fetch("/served")),
      add: () => cache.add("/served"),
      addAll: () => cache.addAll(new Set(["/served?1", "/served?2"])),
      addMissing: () => cache.addAll(["/served?3", "/missing"]),
      addNoList: () => cache.addAll("/served"),
    };
    note(await eventual(calls[how]), await cache.keys());
  }

  // Files

  async function parentOf(path) {
    const root = await navigator.storage.getDirectory();
    return path.length > 1 ? root.getDirectoryHandle(path[0], { create: true }) : root;
  }

  async function contentOf(handle) {
    const file = await handle.getFile();
    return [file.name, file.type, digest(await file.arrayBuffer())];
  }

  async function treeOf(folder) {
    const entries = (await Array.fromAsync(folder)).sort(([one], [other]) => (one < other ? -1 : 1));
    return Promise.all(
      entries.map(async ([name, it]) => [name, it.name, await (it.kind === "file" ? contentOf : treeOf)(it)]),
    );
  }

  async function save({ path, keepExistingData, through, waits, end, steps }) {
    const handle = await (await parentOf(path)).getFileHandle(path.at(-1), { create: true });
    const stream = await handle.createWritable({ keepExistingData });
    note(stream, stream instanceof WritableStream, stream.locked);
    const target = through === "writer" ? stream.getWriter() : stream;
    const results = [];
    for (const { do: type, data, position, to, command } of steps) {
      const given = command === undefined ? make(data) : command;
      const chunk =
        type !== "write"
          ? { type, position: to, size: to }
          : position === undefined
            ? given
            : { type, position, data: given };
      results.push(
        eventual(() => (type in target && type !== "write" ? target[type](to) : target.write(chunk))),
      );
      if (waits) await results.at(-1);
    }
    if (end === "abort") await Promise.all(results);
    // Difference: abort.
    if (end === "abort" && bare) {
      const writer = target === stream ? stream.getWriter() : target;
      await writer.write({ type: "none" }).catch(() => {});
      if (target === stream) writer.releaseLock();
    }
    results.push(eventual(() => target[end]()));
    note(await Promise.all(results), await contentOf(handle));
  }

  async function files({ call, path, to }) {
    const [parent, name] = [await parentOf(path), path.at(-1)];
    const calls = {
      read: () => parent.getFileHandle(name).then(contentOf),
      create: () => parent.getFileHandle(name, { create: true }),
      createFolder: () => parent.getDirectoryHandle(name, { create: true }),
      remove: () => parent.removeEntry(name),
      removeAll: () => parent.removeEntry(name, { recursive: true }),
      keys: async () => [parent.keys(), (await Array.fromAsync(parent.keys())).sort()],
      entries: () => treeOf(parent),
      resolve: async () => (await navigator.storage.getDirectory()).resolve(await parent.getFileHandle(name)),
      move: async () => {
        const handle = await parent.getFileHandle(name);
        return [await handle.move(await navigator.storage.getDirectory(), to), handle.name];
      },
    };
    note(await eventual(calls[call]));
  }

  /** All that the origin has stored. */
  async function dump({ isCrossSite }) {
    // Difference: items.
    const items = sortedItems(localStorage).map(([key, value]) => [key.toWellFormed(), value]);
    if (!isCrossSite) note("localStorage", items.sort());
    for (const { name } of (await indexedDB.databases()).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const db = await connect(name);
      for (const store of db.objectStoreNames) {
        const read = (call) => settled(db.transaction(store).objectStore(store)[call]());
        note(store, await read("getAllKeys"), withSoundBlobs(await read("getAll")));
      }
    }
    for (const name of await caches.keys()) {
      const cache = await caches.open(name);
      note("cache", name, await cache.keys(), await cache.matchAll());
    }
    note("files", await treeOf(await navigator.storage.getDirectory()));
  }

  const STEPS = {
    webStorage: self.document ? webStorage : () => {},
    transactions,
    upgrade,
    caches: cacheCalls,
    slowPut,
    save,
    files,
    dump,
    close: ({ name }) => disconnect(name),
    databases: async () => note(await listDatabases()),
    readHeld: () => note(held),
    cacheList: async ({ call, name }) => note(await eventual(() => caches[call](name))),
    async deleteDatabase({ name }) {
      disconnect(name);
      // A blob does not outlast its database, in Larder or in the bare engine.
      held = [];
      note(await settled(indexedDB.deleteDatabase(name)));
    },
  };

  return async (steps) => {
    const seen = [];
    for (const [number, step] of steps.entries()) {
      note((await eventual(async () => STEPS[step.do](step)))[1]);
      for (const line of await describe(lines.splice(0)))
        seen.push(`${number} ${step.do}: ${JSON.stringify(line).replaceAll(/:\d{4,5}\//g, "/")}`);
    }
    [...connections.keys()].forEach(disconnect);
    return seen;
  };
};
