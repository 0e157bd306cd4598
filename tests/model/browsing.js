// The real browser beside a `World`: its tabs and frames, and the comparison of the two.

import assert from "node:assert/strict";
import { eventually } from "../harness/wait.js";
import { Web } from "../harness/web.js";
import { UNKNOWN, World, keyOf } from "./world.js";

/** Too long for a file name, so the engine cannot give it a database. */
const LONG_HOST = `${[..."xxx"].map((it) => it.repeat(60)).join(".")}.${"y".repeat(56)}`;

/** Starts every value, and is found in the profile's files. It is only the number, since a free page may hold a torn copy. */
const MARK = /mark-\d+-(?=[0-9a-f]{8})/g;

/** Runs in the page. It creates nothing, except a cross-origin frame's database, which is in memory. */
async function readEverything({ withDatabases, isFrame }) {
  const read = async (owner) => {
    const isDefault = owner === self;
    const hasDb = isFrame ? isDefault : withDatabases && (await owner.indexedDB.databases()).length > 0;
    const hasCaches = isDefault || (withDatabases && !isFrame);
    const file = await (await directoryOf(owner)).getFileHandle("k").catch(() => null);
    const worker = isDefault && (await navigator.serviceWorker.getRegistration("/worker-scope/"))?.active;
    const values = {
      local: isDefault && localStorage.k,
      db: hasDb && (await getDb(owner)),
      cache: hasCaches && (await (await owner.caches.match("/k"))?.text()),
      file: await (await file?.getFile())?.text(),
      worker: worker && new URL(worker.scriptURL).search.slice(1),
    };
    const persistent = await (isDefault ? navigator.storage : owner).persisted();
    return { persistent, ...Object.fromEntries(Object.entries(values).filter(([, value]) => value)) };
  };
  const buckets = { "": await read(self) };
  for (const name of await navigator.storageBuckets.keys())
    buckets[name] = await read(await navigator.storageBuckets.open(name));
  const sent = isFrame ? "" : await (await fetch("/cookies")).text();
  const cookies = [...sent.matchAll(/=([^;]+)/g)].map(([, value]) => value).sort();
  return { buckets, session: sessionStorage.k ?? null, cookies };
}

const leave = (how, url) => (how ? location[how](url) : close());

export class Browsing {
  world = new World();
  /** Each has a number, and its documents, the top-level one first. */
  tabs = [];
  /** How often the engine still held a frame's database or worker that the model could not vouch for. */
  unknowns = 0;
  #lastNumber = 0;

  static async start(larder, random, { crowded }) {
    const browsing = Object.assign(new Browsing(), { larder, random, crowded, otherWeb: await Web.start() });
    const on = (web, host) => ({ web, host, origin: web.origin(host) });
    browsing.sites = [
      ...["a", "x.a", "b", "under_score.xn--bcher-kva", LONG_HOST, "127.0.0.1"].map((host) =>
        on(larder.web, host),
      ),
      on(browsing.otherWeb, "a"),
    ];
    for (const site of browsing.sites)
      site.embeds = [...new Set([0, 1].map(() => browsing.pick(browsing.sites.filter((it) => it !== site))))];
    for (const web of [larder.web, browsing.otherWeb]) {
      const headers = { "Cache-Control": "no-store", "Content-Type": "text/javascript" };
      web.serve("/cookies", (request) => request.headers.cookie ?? "", headers);
      web.serve("/worker.js", (request) => `// ${request.url.split("?")[1]}`, headers);
    }
    return browsing;
  }

  pick(choices) {
    return choices[this.random(choices.length)];
  }

  newValue(length = 0) {
    const hex = this.random(2 ** 30)
      .toString(16)
      .padStart(8, "0");
    return `mark-${++this.#lastNumber}-${hex}`.padEnd(length, `.${hex}`);
  }

  get documents() {
    return this.tabs.flatMap((tab) => tab.documents);
  }

  /** The first tab is no part of the model, and keeps the window open. */
  async launch() {
    if (this.crowded) await this.larder.addCrowd();
    this.idle = await this.larder.open("idle", { flags: ["--persist", "allow"] });
    await this.keepAWorker();
  }

  /** On 2.50, a process that starts after the last service worker has gone never sees one again. */
  keepAWorker() {
    return this.idle.run(() => registerWorker("/worker.js"));
  }

  /** `how` is quit or kill. */
  async end(how) {
    await this.larder[how]();
    this.tabs = [];
    this.world.restart();
  }

  /** Takes `tab` to a site, or opens a new one there. */
  async show(site, tab, { headers, keepHistory } = {}) {
    const page = site.web.page(site.host, { headers });
    if (tab) {
      tab.documents[0].page.start(leave, keepHistory ? "assign" : "replace", page.url);
      tab.hasHistory ||= keepHistory;
      this.#leave(tab);
    } else {
      this.tabs.push((tab = { number: ++this.#lastNumber }));
      await this.larder.openTab(page.url);
    }
    Object.assign(tab, { site, documents: [] });
    this.#add(tab, site, await page.ready());
    for (const embedded of site.embeds) this.#add(tab, embedded, await this.embed(tab, embedded));
    return tab;
  }

  async embed(tab, { web, host }, headers) {
    const page = web.page(host, { headers });
    await tab.documents[0].page.run((src) => void addFrame({ src }), page.url);
    return page.ready();
  }

  close(tab) {
    tab.documents[0].page.start(leave);
    this.#leave(tab);
    this.tabs = this.tabs.filter((other) => other !== tab);
  }

  #add(tab, site, page) {
    const place = { top: tab.site.origin, origin: site.origin };
    // In the order of the steps, so that a seed always chooses the same.
    this.world.shelf(keyOf(place));
    const can = { withDatabases: site.host !== LONG_HOST, isFrame: site !== tab.site };
    tab.documents.push({ tab, site, page, place, key: keyOf(place), ...can });
  }

  #leave(tab) {
    for (const { place } of tab.documents) this.world.forgetDatabase(place);
  }

  /** Every open document reads exactly what the model has. */
  async compareDocuments(documents = this.documents) {
    const compare = async ({ tab, page, place, withDatabases, isFrame }) => {
      const found = await page.run(readEverything, { withDatabases, isFrame });
      const wanted = this.world.seenFrom(place, tab.number);
      for (const [api, value] of Object.entries(wanted.buckets[""])) {
        if (value !== UNKNOWN) continue;
        this.unknowns += api in found.buckets[""];
        found.buckets[""][api] = UNKNOWN;
      }
      assert.deepEqual({ place, ...found }, { place, ...wanted });
    };
    await Promise.all(documents.map((document) => eventually(() => compare(document))));
  }

  /** The profile's files hold every value of the model's whole, and nothing of a deleted one. This opens no site. */
  compareFiles(world = this.world) {
    // The HTTP cache lists the addresses of workers, and is not storage. Without its zeros, UTF-16 reads as ASCII.
    const files = this.larder
      .contents()
      .filter(({ name }) => !name.startsWith("cache/WebKitCache"))
      .map(({ name, bytes }) => ({ name, text: bytes.toString("latin1").replaceAll("\0", "") }));
    const { required, allowed } = world.onDisk();
    const marks = new Set(allowed.map((value) => value.match(MARK)[0]));
    const left = files.flatMap(({ name, text }) =>
      (text.match(MARK) ?? []).filter((it) => !marks.has(it)).map((it) => `${it} in ${name}`),
    );
    // A worker's script is written before its registration.
    const holds = ({ name, text }, api, value) =>
      text.includes(value) && (api !== "worker" || name.includes("Registrations"));
    const lost = required
      .filter(([api, value]) => !files.some((file) => holds(file, api, value)))
      .map(([, value]) => value.match(MARK)[0]);
    assert.deepEqual({ lost, left }, { lost: [], left: [] });
  }

  /** Opens every site with its frames, and compares each. */
  async tour() {
    let tab;
    for (const site of this.sites) await this.compareDocuments((tab = await this.show(site, tab)).documents);
    this.close(tab);
  }
}
