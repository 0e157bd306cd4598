// Helpers that every test page and worker has as globals.

Object.assign(self, {
  MiB: 2 ** 20,

  nextEvent: (target, type) => new Promise((done) => target.addEventListener(type, done, { once: true })),

  /** "ok", or the name of the error that `action` ends in. */
  async outcome(action) {
    try {
      await action();
      return "ok";
    } catch (error) {
      return error?.name ?? String(error);
    }
  },

  addFrame(attributes = {}) {
    const frame = document.createElement("iframe");
    for (const [name, value] of Object.entries(attributes)) frame.setAttribute(name, value);
    return document.body.appendChild(frame);
  },

  /** Collects storage events in `self.heard`. */
  recordStorageEvents() {
    self.heard = [];
    addEventListener("storage", ({ storageArea, key, oldValue, newValue }) => {
      self.heard.push([storageArea === localStorage ? "local" : "session", key, oldValue, newValue]);
    });
  },

  noise(size) {
    const bytes = new Uint8Array(size);
    for (let at = 0; at < size; at += 65536) crypto.getRandomValues(bytes.subarray(at, at + 65536));
    return bytes;
  },

  settled: (request) =>
    new Promise((done, fail) => {
      request.onsuccess = () => done(request.result);
      request.onerror = () => fail(request.error);
    }),

  // Each `owner` below is the global object or a bucket.

  openDb(owner = self) {
    const request = owner.indexedDB.open("db", 1);
    request.onupgradeneeded = () => request.result.createObjectStore("s");
    return settled(request);
  },

  transact: (db, change) =>
    new Promise((done, fail) => {
      const transaction = db.transaction("s", "readwrite");
      transaction.oncomplete = () => done();
      transaction.onabort = () => fail(transaction.error);
      change(transaction.objectStore("s"));
    }),

  async putDb(value, key = "k", owner = self) {
    const db = await openDb(owner);
    await transact(db, (store) => store.put(value, key)).finally(() => db.close());
  },

  /** Makes the database if there is none. WebKitGTK 2.50 does not list those of a cross-origin frame. */
  async getDb(owner = self) {
    const db = await openDb(owner);
    return (await settled(db.transaction("s").objectStore("s").get("k")).finally(() => db.close())) ?? null;
  },

  putCache: async (value, key = "k", owner = self) =>
    (await owner.caches.open("c")).put(`/${key}`, new Response(value)),

  directoryOf: (owner) => (owner === self ? navigator.storage : owner).getDirectory(),

  async putFile(value, key = "k", owner = self) {
    const stream = await (
      await (await directoryOf(owner)).getFileHandle(key, { create: true })
    ).createWritable();
    await stream.write(value);
    await stream.close();
  },

  /** Stores `text` through every API. */
  async fill(text, owner = self) {
    if (owner === self) localStorage.setItem("k", text);
    for (const put of [putDb, putCache, putFile]) await put(text, "k", owner);
  },

  /** What `fill` stored, API by API. Reading creates nothing. */
  async contents(owner = self) {
    const hasDb = (await owner.indexedDB.databases()).some(({ name }) => name === "db");
    const record = hasDb ? await getDb(owner) : null;
    const file = await (await directoryOf(owner)).getFileHandle("k").catch(() => null);
    const found = [
      record,
      await (await owner.caches.match("/k"))?.text(),
      await (await file?.getFile())?.text(),
    ];
    return [...(owner === self ? [localStorage.getItem("k")] : []), ...found.map((value) => value ?? null)];
  },

  async registerWorker(url) {
    const registration = await navigator.serviceWorker.register(url, { scope: "/worker-scope/" });
    const worker = registration.installing ?? registration.waiting ?? registration.active;
    while (worker.state !== "activated") await nextEvent(worker, "statechange");
  },

  usage: async (owner = navigator.storage) => (await owner.estimate()).usage,

  /** How a write of `size` bytes ends, in IndexedDB, a cache and a file. */
  async tryEveryStore(size, key = "big", owner = self) {
    const outcomes = [];
    for (const put of [putDb, putCache, putFile])
      outcomes.push(await outcome(() => put(noise(size), key, owner)));
    return outcomes;
  },

  /** Writes pieces of `size` bytes until one fails. Gives the error, and the MiB that were written. */
  async fillUp(put, size = MiB) {
    for (let n = 0; n * size < 40 * MiB; n++) {
      const error = await outcome(() => put(noise(size), `piece-${n}`));
      if (error !== "ok") return [error, (n * size) / MiB];
    }
    return ["ok", 40];
  },

  /** Starts a worker, and gives its first message. */
  fromWorker: async (url) => (await nextEvent((self.worker = new Worker(url)), "message")).data,

  permissionState: async () => (await navigator.permissions.query({ name: "persistent-storage" })).state,
});
