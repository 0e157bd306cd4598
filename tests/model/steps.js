// Seeded random steps. Each does one thing to the real browser and the same to the model, and then the two are compared.

import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { seededRandom } from "../harness/random.js";
import { eventually } from "../harness/wait.js";
import { Browsing } from "./browsing.js";
import { DEFAULT, UNKNOWN, firstParty, idOf, siteOf } from "./world.js";

const MOST_TABS = 3;
const NAMES = ["one", "two"];
const DAY = 24 * 60 * 60 * 1000;

/** Long enough that the engine keeps a response's body in a file of its own. */
const LONG_VALUE = 20_000;

/** Runs in the page. */
async function write(name, values) {
  const owner = name ? await navigator.storageBuckets.open(name) : self;
  const ways = {
    local: (value) => (localStorage.k = value),
    db: (value) => putDb(value, "k", owner),
    cache: (value) => putCache(value, "k", owner),
    file: (value) => putFile(value, "k", owner),
    worker: (value) => registerWorker(`/worker.js?${value}`),
  };
  for (const [api, value] of Object.entries(values)) await ways[api](value);
}

async function storeIn(b, { page, place, key, withDatabases, isFrame }, name) {
  // A named bucket's caches are in a database.
  const named = withDatabases && !isFrame ? ["db", "cache"] : [];
  // At its start, the engine cannot read the registrations under a host with an underscore.
  const unnamed = ["local", "cache", withDatabases && "db", !place.top.includes("_") && "worker"];
  const apis = ["file", ...(name ? named : unnamed.filter(Boolean))];
  const lengthIn = (api) => (!name && ["cache", "file"].includes(api) ? b.pick([0, LONG_VALUE]) : 0);
  const chosen = apis.filter((api) => b.random(api === "worker" ? 3 : 4) > (api === "worker" ? 1 : 0));
  const values = Object.fromEntries(chosen.map((api) => [api, b.newValue(lengthIn(api))]));
  await page.run(write, name, values);
  b.world.bucket(key, name);
  for (const [api, value] of Object.entries(values)) b.world.store(place, name, api, value);
  return `${place.origin} under ${place.top}, bucket "${name}": ${Object.entries(values).map(([api, it]) => `${api} ${it.slice(0, 9)}`)}`;
}

async function someDocument(b) {
  if (!b.tabs.length) await b.show(b.pick(b.sites));
  return b.pick(b.documents);
}

const someOrigin = (b) => b.pick(b.sites).origin;

function someScope(b) {
  const key = b.pick(Object.values(b.world.shelves))?.key ?? firstParty(someOrigin(b));
  const scopes = [
    { origin: someOrigin(b) },
    { origin: key.origin },
    { key },
    { site: siteOf(someOrigin(b)) },
  ];
  return b.random(15) ? b.pick(scopes) : "all";
}

/** An eviction may take only what it names, and may name no persistent bucket unless that has expired. */
function follow(b, victims) {
  for (const { key, bucket, cause } of victims) {
    assert.ok(
      cause === "expired" || !b.world.bucket(key, bucket ?? DEFAULT).persistent,
      `${idOf(key)} is persistent`,
    );
    b.world.deleteBucket(key, bucket ?? DEFAULT);
  }
  return victims.map(({ key, bucket }) => `${idOf(key)} ${bucket}`).join(", ");
}

function obey(b, key, header) {
  const asks = (kind) => header === '"*"' || header === `"${kind}"`;
  if (asks("storage")) {
    b.world.emptyShelf(key);
    b.world.clearSessions({ key });
  }
  if (asks("cookies") && !key.embedded_in) b.world.clearCookies({ site: siteOf(key.origin) });
  if (header === '"storage:one"') b.world.deleteBucket(key, "one");
}

/** Each is a weight and a step, which returns what it did. */
const STEPS = {
  visit: [
    10,
    async (b) => {
      const [site, tab] = [b.pick(b.sites), b.tabs[b.random(MOST_TABS)]];
      const { documents } = await b.show(site, tab, { keepHistory: b.random(4) === 0 });
      await b.compareDocuments(documents);
      const stored = [];
      for (const document of documents) stored.push(await storeIn(b, document, DEFAULT));
      return stored.join("; ");
    },
  ],
  close: [
    3,
    (b) => {
      const tab = b.pick(b.tabs.filter(({ hasHistory }) => !hasHistory));
      return tab && (b.close(tab), tab.site.origin);
    },
  ],
  store: [12, async (b) => storeIn(b, await someDocument(b), b.pick([DEFAULT, ...NAMES]))],
  "cookie and session": [
    5,
    async (b) => {
      const { tab } = await someDocument(b);
      const [{ page, key, site }, value, session] = [tab.documents[0], b.newValue(), b.newValue()];
      const { hostname } = new URL(site.origin);
      const parent = site.host !== "127.0.0.1" && b.random(2) ? new URL(siteOf(site.origin)).hostname : "";
      const cookie = `${parent ? "wide" : "own"}=${value}; path=/; max-age=99999${parent && `; domain=${parent}`}`;
      await page.run(
        (cookie, session) => void ([document.cookie, sessionStorage.k] = [cookie, session]),
        cookie,
        session,
      );
      b.world.setCookie(parent ? `.${parent}` : hostname, value);
      b.world.session(tab.number, key).value = session;
      return `${site.origin}: ${cookie}`;
    },
  ],
  persist: [
    3,
    async (b) => {
      const [{ page, key }, name] = [(await someDocument(b)).tab.documents[0], b.pick([DEFAULT, ...NAMES])];
      const persist = async (name) =>
        (name ? await navigator.storageBuckets.open(name) : navigator.storage).persist();
      assert.equal(await page.run(persist, name), true);
      b.world.persist(key, name);
      return `${key.origin} "${name}"`;
    },
  ],
  clear: [
    7,
    async (b) => {
      const scope = someScope(b);
      await b.larder.request({ type: "clear", scope });
      b.world.clear(scope);
      if (scope === "all") await b.keepAWorker();
      return JSON.stringify(scope);
    },
  ],
  "delete a bucket": [
    3,
    async (b) => {
      const [{ page, key }, name] = [await someDocument(b), b.pick(NAMES)];
      if (b.random(2)) await page.run((name) => navigator.storageBuckets.delete(name), name);
      else await b.larder.request({ type: "clearBucket", key, name });
      b.world.deleteBucket(key, name);
      return `${idOf(key)} ${name}`;
    },
  ],
  "evict an origin": [
    3,
    async (b) => {
      const origin = someOrigin(b);
      const evicted = follow(b, await b.larder.request({ type: "evictNow", origin }));
      for (const [name, { persistent, local, places }] of Object.entries(
        b.world.shelf(firstParty(origin)).buckets,
      )) {
        const counted = [local, ...Object.values(places)].flatMap(({ values }) => [
          values.local,
          values.cache,
          values.file,
        ]);
        assert.ok(
          persistent || (!name && counted.every((it) => !it || it === UNKNOWN)),
          `"${name}" of ${origin} was left`,
        );
      }
      return evicted;
    },
  ],
  "evict for room": [
    3,
    async (b) => {
      const { victims, shortfall } = await b.larder.request({
        type: "evict",
        bytes: b.pick([1, 100_000]),
        dryRun: false,
      });
      for (const { key } of victims)
        assert.ok(!b.documents.some((it) => idOf(it.key) === idOf(key)), `${idOf(key)} is open`);
      return follow(b, shortfall ? [] : victims);
    },
  ],
  expire: [
    3,
    async (b) => {
      const [document, name] = [await someDocument(b), b.pick(NAMES)];
      const { key, page } = document;
      await storeIn(b, document, name);
      const inTheLab = !key.embedded_in && b.random(2);
      const expire = async (name, wait) =>
        (await navigator.storageBuckets.open(name)).setExpires(Date.now() + wait);
      await page.run(expire, name, inTheLab ? DAY : 30);
      if (inTheLab) {
        for (const daysAhead of [2, 0])
          await b.larder.request({
            type: "simulate",
            origin: key.origin,
            simulation: { quota: null, daysAhead },
          });
      } else {
        const bucketsOfKey = async () => (await b.larder.request({ type: "site", key })).report.buckets;
        await eventually(async () => assert.ok((await bucketsOfKey()).every((it) => it.name !== name)));
      }
      b.world.deleteBucket(key, name);
      return `${idOf(key)} ${name}`;
    },
  ],
  header: [
    5,
    async (b) => {
      const { tab, site, page, key, isFrame } = await someDocument(b);
      const header = b.pick(['"storage"', '"storage"', '"*"', '"cookies"', '"storage:one"']);
      const [headers, way] = [{ "Clear-Site-Data": header }, b.pick(["document", "subresource"])];
      if (way === "subresource") {
        site.web.serve("/out", "", headers);
        await page.run(async () => void (await fetch("/out", { cache: "no-store" })));
      } else if (isFrame) await b.embed(tab, site, headers);
      // A navigation waits for the clearing.
      await b.show(tab.site, tab, way === "document" && !isFrame ? { headers } : {});
      obey(b, key, header);
      return `${header} on a ${way} of ${idOf(key)}`;
    },
  ],
  export: [
    3,
    async (b) => {
      const { origin } = (await someDocument(b)).tab.site;
      const path = join(b.larder.desktop.home, `${b.sites.findIndex((it) => it.origin === origin)}.zip`);
      await b.larder.request({ type: "export", origin, path });
      b.exports = [
        ...(b.exports ?? []).filter((it) => it.path !== path),
        { origin, path, buckets: b.world.exportOf(origin) },
      ];
      return origin;
    },
  ],
  import: [
    3,
    async (b) => {
      const isClosed = ({ origin }) => !b.documents.some(({ key }) => idOf(key) === idOf(firstParty(origin)));
      const exported = b.pick((b.exports ?? []).filter(isClosed));
      if (!exported) return;
      const { status, stderr } = await eventually(async () => {
        const outcome = await b.larder.attempt("import", "--yes", exported.path);
        // A tab that was just closed may not have gone yet.
        assert.doesNotMatch(outcome.stderr, /is open in a tab/);
        return outcome;
      });
      if (status === 0) b.world.import(exported.origin, exported.buckets);
      else assert.match(stderr, /cannot reload the caches/);
      return `${exported.origin} ${stderr}`;
    },
  ],
  restart: [
    2,
    async (b) => {
      const how = b.pick(["quit", "kill"]);
      await b.end(how);
      await b.launch();
      return how;
    },
  ],
  "command without the browser": [
    2,
    async (b) => {
      await b.end(b.pick(["quit", "kill"]));
      const [exported, origin] = [b.random(2) && b.pick(b.exports ?? []), someOrigin(b)];
      await b.larder.cli(...(exported ? ["import", "--yes", exported.path] : ["clear", origin]));
      if (exported) b.world.import(exported.origin, exported.buckets);
      else b.world.clear({ origin });
      b.world.restart();
      assert.match(await b.larder.cli("check"), /agree/);
      await b.launch();
      return exported ? `import ${exported.origin}` : `clear ${origin}`;
    },
  ],
  "clear on exit": [
    1,
    async (b) => {
      const [host, how] = [new URL(someOrigin(b)).hostname, b.pick(["quit", "kill"])];
      await b.larder.request({ type: "setRule", host, rule: { access: "clear-on-exit" } });
      b.world.clear({ host });
      await b.end(how);
      await b.launch();
      await b.larder.request({ type: "setRule", host, rule: {} });
      return `${host}, ${how}`;
    },
  ],
  "kill during a clearing": [
    2,
    async (b) => {
      const scope = someScope(b);
      const after = b.world.copy();
      after.clear(scope);
      after.restart();
      const answered = b.larder.request({ type: "clear", scope }).then(
        () => true,
        () => false,
      );
      // Only the files tell whether it happened, so one that takes nothing from them is let finish.
      const isVisible = after.onDisk().required.length < b.world.onDisk().required.length;
      await Promise.all([pause(b.random(60)), isVisible || answered]);
      await b.end("kill");
      assert.match(await b.larder.cli("check"), /agree/);
      // It happened whole, or, if it was not answered, perhaps not at all.
      try {
        b.compareFiles(after);
        b.world = after;
      } catch (error) {
        if (await answered) throw error;
      }
      await b.launch();
      return `${JSON.stringify(scope)}, ${b.world === after ? "done" : "not begun"}`;
    },
  ],
  tour: [3, (b) => b.tour().then(() => "")],
};

/** Returns how often each step was taken, and how often the engine still held something in memory. */
export async function wander(larder, { seed, steps }) {
  const random = seededRandom((seed * 2654435761) % 2147483647);
  const browsing = await Browsing.start(larder, random, { crowded: seed % 3 === 0 });
  const bag = Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name));
  const [taken, log] = [{}, []];
  try {
    await browsing.launch();
    while (log.length < steps) {
      const name = log.length < MOST_TABS ? "visit" : browsing.pick(bag);
      log.push(name);
      const done = await STEPS[name][1](browsing);
      log.pop();
      // A step that cannot be taken now does not count.
      if (done === undefined) continue;
      log.push(`${name}: ${done}`);
      taken[name] = (taken[name] ?? 0) + 1;
      await browsing.compareDocuments();
      await eventually(() => browsing.compareFiles());
    }
    await browsing.end("quit");
    assert.match(await larder.cli("check"), /agree/);
    await browsing.launch();
    await browsing.tour();
    return { ...taken, "held in memory": browsing.unknowns };
  } catch (cause) {
    throw new Error(
      `seed ${seed} failed after these steps:\n${log.map((it, at) => `${at + 1}. ${it}`).join("\n")}`,
      { cause },
    );
  } finally {
    browsing.otherWeb.stop();
  }
}
