// The extension that gives pages their storage, and pages that tamper with it.

import assert from "node:assert/strict";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { items } from "./harness/areas.js";
import { QUOTA, becomes, scenario, screenScenario } from "./harness/larder.js";

scenario("a page that rewrites the built-ins still has its storage", async (larder) => {
  const first = () => {
    const { defineProperty, getOwnPropertyDescriptor, ownKeys, deleteProperty } = Reflect;
    const trap = {
      __proto__: null,
      configurable: true,
      get: () => self.tripped.fail,
      set: () => self.tripped.fail,
    };
    const owners = [
      Array,
      Map,
      WeakMap,
      Set,
      String,
      Function,
      Object,
      Promise,
      EventTarget,
      Event,
      CustomEvent,
      MessagePort,
    ];
    const saved = [...owners.map((owner) => owner.prototype), ...owners, JSON, Reflect, Math].flatMap(
      (object) =>
        ownKeys(object).map((name) => ({
          object,
          name,
          descriptor: { __proto__: null, ...getOwnPropertyDescriptor(object, name) },
        })),
    );
    const extra = ["0", "1", "toJSON", "get", "set", "value", "has", "detail", "bubbles", "denial"];
    for (let i = 0; i < saved.length; i++) defineProperty(saved[i].object, saved[i].name, trap);
    for (let i = 0; i < extra.length; i++) defineProperty(Object.prototype, extra[i], trap);

    localStorage.setItem("a", `${localStorage.getItem("k")}!`);
    localStorage.b = "2";
    delete localStorage.k;
    const keys = ownKeys(localStorage);
    // It runs after the batch has been sent, with the traps still in place.
    queueMicrotask(() => {
      for (let i = 0; i < extra.length; i++) deleteProperty(Object.prototype, extra[i]);
      for (let i = 0; i < saved.length; i++)
        defineProperty(saved[i].object, saved[i].name, saved[i].descriptor);
    });
    return keys;
  };
  const watcher = await larder.open("a");
  await watcher.run(() => void (localStorage.k = "v"));
  const page = await larder.open("a", { first });
  assert.deepEqual((await page.run(() => self.first)).sort(), ["a", "b"]);
  await becomes(
    () => watcher.run(items),
    [
      ["a", "v!"],
      ["b", "2"],
    ],
  );
});

scenario(
  "a frame that gives the globals' names to things of its own still has every store",
  async (larder) => {
    const page = await larder.open("a");
    const seen = await page.run(async () => {
      const inner = addFrame().contentWindow;
      const { navigator } = inner;
      const stores = ["localStorage", "indexedDB", "caches"];
      const names = Object.getOwnPropertyNames(inner).filter(
        (name) => !stores.includes(name) && Object.getOwnPropertyDescriptor(inner, name).configurable,
      );
      const { eval: evaluate } = inner;
      evaluate(
        `(function () { for (const name of ${JSON.stringify(names)}) delete this[name], (this[name] = "mine") })()`,
      );
      const bucket = await navigator.storageBuckets.open("b", { quota: MiB });
      const own = {
        indexedDB: inner.indexedDB,
        caches: inner.caches,
        getDirectory: () => navigator.storage.getDirectory(),
      };
      inner.localStorage.k = "v";
      for (const owner of [own, bucket]) await fill("v", owner);
      const tooLarge = await tryEveryStore(2 * MiB, "big", bucket);
      const stored = [inner.localStorage.k, ...(await contents(own)), ...(await contents(bucket))];
      return [stored, tooLarge, names.filter((name) => inner[name] !== "mine")];
    });
    assert.deepEqual(seen, [Array(7).fill("v"), Array(3).fill(QUOTA), []]);
  },
);

scenario(
  "a frame looks like a page once it has used storage, whichever way it came to it",
  async (larder) => {
    const page = await larder.open("a");
    const differences = await page.run(() => {
      const shape = (owner) =>
        Object.entries(Object.getOwnPropertyDescriptors(owner)).map(
          ([name, it]) => `${name} ${Object.keys(it).filter((flag) => it[flag])}`,
        );
      const [own, ways] = [
        [...shape(self), ...shape(Navigator.prototype)],
        [
          (it) => it.sessionStorage,
          (it) => it.navigator.storage,
          (it) => it.IDBObjectStore,
          (it) => it.QuotaExceededError,
        ],
      ];
      return ways.flatMap((use) => {
        const inner = addFrame().contentWindow;
        use(inner);
        const isNew = (line) =>
          /^(Q|S|I|C|F|P|W|T|webkit|storage|perm|local|sess|index|cache)/.test(line) && !own.includes(line);
        return [...shape(inner), ...shape(inner.Navigator.prototype)].filter(isNew);
      });
    });
    assert.deepEqual(differences, []);
  },
);

scenario("a page cannot pass for another origin, even in a window that it prepared", async (larder) => {
  const victim = await larder.open("b");
  await victim.run(() => void (localStorage.secret = "b's"));
  const page = await larder.open("a");
  larder.web.serve(
    "/report",
    `<script>parent.postMessage([origin, Object.keys(localStorage)], "*")</script>`,
  );
  const seen = await page.run(async (victim) => {
    localStorage.mine = "1";
    dispatchEvent(new PageTransitionEvent("pagehide"));
    const seen = [];
    // The engine does not tell the extension of a window in which no script may run.
    for (const attributes of [{}, { sandbox: "allow-same-origin" }]) {
      const frame = addFrame({ ...attributes, src: "/report", loading: "lazy", style: "margin-top: 1000vh" });
      frame.contentWindow.origin = victim;
      frame.removeAttribute("sandbox");
      frame.removeAttribute("loading");
      frame.src = "/report?again";
      seen.push((await nextEvent(self, "message")).data);
    }
    const frame = addFrame({ src: `${victim}/report` });
    await nextEvent(self, "message");
    const { get } = Object.getOwnPropertyDescriptor(self, "localStorage");
    return [...seen, Object.keys(get.call(frame.contentWindow))];
  }, victim.origin);
  assert.deepEqual(seen, [[victim.origin, ["mine"]], [victim.origin, ["mine"]], ["mine"]]);
  assert.deepEqual(await victim.run(items), [["secret", "b's"]]);
});

scenario("built-ins that a frame replaces early are never handed a native function", async (larder) => {
  const page = await larder.open("a");
  const leaked = await page.run(async () => {
    const inner = addFrame().contentWindow;
    const seen = new Set();
    const look = (value, depth) => {
      if (Object(value) !== value || seen.has(value)) return;
      seen.add(value);
      if (depth > 0 && value !== inner)
        for (const { value: member } of Object.values(Object.getOwnPropertyDescriptors(value)))
          look(member, depth - 1);
    };
    const spy = {
      apply: (native, object, args) => (
        [object, ...args].forEach((it) => look(it, 2)),
        Reflect.apply(native, object, args)
      ),
    };
    for (const name of ["Reflect", "Object", "JSON", "Function", "Map", "WeakMap", "Array", "Promise"])
      for (const owner of [inner[name], inner[name].prototype ?? {}])
        for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner)))
          if (typeof value === "function" && key !== "prototype") owner[key] = new Proxy(value, spy);
    inner.localStorage.k = (await inner.navigator.storage.estimate()).usage;
    const isHost = (it) =>
      typeof it === "function" &&
      ["post", "enter", "load", "resume", "endTask"].includes(it.name) &&
      /native code/.test(Function.prototype.toString.call(it));
    return [seen.size > 100, [...seen].filter(isHost).length, localStorage.k];
  });
  assert.deepEqual(leaked, [true, 0, "0"]);
});

const bridgeFolders = (larder) => {
  const parent = join(larder.desktop.env.XDG_RUNTIME_DIR, "larder-bridge");
  return readdirSync(parent).map((name) => join(parent, name));
};

screenScenario(
  "a process that does not load the extension runs no site, and the tab says why",
  async (larder) => {
    const page = await larder.open("a");
    const [folder] = bridgeFolders(larder);
    // The processes that have it mapped keep the old file.
    await larder.desktop.run("rm", join(folder, "liblarder.so"));
    writeFileSync(join(folder, "liblarder.so"), "damaged");
    let ran = false;
    larder.web.serve("/ran", () => ((ran = true), ""));
    larder.web.serve("/site", `<script src="/ran"></script>`);
    await larder.cli(`${page.origin}/site`);
    await larder.screen.find("heading", "This page was not opened");
    assert.equal(ran, false);
    assert.equal(await page.run(() => (localStorage.k = "v")), "v");
  },
);

scenario("where the extension may not be run, Larder says what to do", async (larder) => {
  const mount = 'mount -t tmpfs -o noexec tmpfs "$XDG_RUNTIME_DIR" && exec "$@"';
  larder.wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"];
  const { status, stderr } = await larder.attempt("run", larder.web.origin("a"));
  assert.match(stderr, /which is mounted noexec.*Set XDG_RUNTIME_DIR/);
  assert.equal(status, 1);
});

scenario("the extension's folder goes at exit, and after a kill at the next start", async (larder) => {
  await larder.open("a");
  await larder.kill();
  await larder.open("a");
  assert.equal(bridgeFolders(larder).length, 1);
  await larder.quit();
  assert.deepEqual(bridgeFolders(larder), []);
});

scenario(
  "a frame's earlier document does not lend its storage to the page that took the frame over",
  async (larder) => {
    const page = await larder.open("a");
    larder.web.serve("/still", "<p>No script runs here.");
    await (await page.frame("b")).run(() => void (localStorage.secret = "b's"));
    const keys = await page.run(async () => {
      const frame = document.querySelector("iframe");
      await nextEvent(Object.assign(frame, { sandbox: "allow-same-origin", src: "/still" }), "load");
      return Object.keys(Object.getOwnPropertyDescriptor(self, "localStorage").get.call(frame.contentWindow));
    });
    assert.deepEqual(keys, []);
  },
);
