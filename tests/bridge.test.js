// Pages that tamper with the page API from inside their own world.

import assert from "node:assert/strict";
import { items } from "./harness/areas.js";
import { becomes, scenario } from "./harness/larder.js";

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

scenario("a page can neither hear the bridge nor speak for it", async (larder) => {
  const victim = await larder.open("b");
  await victim.run(() => void (localStorage.secret = "b's"));
  const page = await larder.open("a");
  const seen = await page.run(async (victim) => {
    const overheard = [];
    for (const type of ["post", "call", "notices"]) {
      for (const target of [self, document]) {
        target.addEventListener(
          type,
          (event) => event.detail.includes("forged") || overheard.push(type),
          true,
        );
        const write = {
          area: "local",
          receipt: { replica: 1, batch: 1 },
          url: victim,
          keys: ["forged"],
          values: ["1"],
        };
        target.dispatchEvent(new CustomEvent(type, { detail: JSON.stringify({ write }) }));
      }
    }
    dispatchEvent(new PageTransitionEvent("pagehide"));
    self.origin = victim;
    localStorage.mine = "1";
    const call = `larder-bridge://bridge/${"0".repeat(32)}/${"1".repeat(32)}${encodeURIComponent('{"load":"local"}')}`;
    return [
      overheard,
      await outcome(() => fetch(call)),
      await navigator.storage.persisted(),
      Object.keys(localStorage),
    ];
  }, victim.origin);
  assert.deepEqual(seen, [[], "TypeError", false, ["mine"]]);
  assert.deepEqual(await victim.run(items), [["secret", "b's"]]);
});
