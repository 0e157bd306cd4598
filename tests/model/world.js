// What a profile must hold, by the rules of docs/storage.md. It shares no code with Larder, and does nothing itself.
//
// The engine keeps databases, caches, files and service workers by *place*: a top-level origin and a frame's origin.
// Web Storage and the list of buckets go by storage key.

export const DEFAULT = "";

/** For a value that the engine may keep in memory after its deletion, where docs/storage.md says so. */
export const UNKNOWN = "unknown";

const hostOf = (origin) => new URL(origin).hostname;
const isUnder = (host, parent) => `.${host}`.endsWith(`.${parent}`);
const domainOf = (host) => (/^[\d.]+$/.test(host) ? host : host.split(".").slice(-2).join("."));
export const siteOf = (origin) => `http://${domainOf(hostOf(origin))}`;

export const keyOf = ({ top, origin }) => ({
  origin,
  embedded_in: siteOf(top) === siteOf(origin) ? null : siteOf(top),
});
export const firstParty = (origin) => ({ origin, embedded_in: null });
export const idOf = ({ origin, embedded_in }) => `${origin} ${embedded_in}`;

/** Values by name, and every value that they have replaced, which a file's free pages may still hold. */
const newSlots = () => ({ values: {}, history: [] });
const newBucket = () => ({ persistent: false, local: newSlots(), places: {} });

function covers(scope, key) {
  const topSite = key.embedded_in ?? siteOf(key.origin);
  if (scope === "all") return true;
  if (scope.key) return idOf(scope.key) === idOf(key);
  if (scope.site) return topSite === scope.site;
  if (scope.origin) return key.embedded_in ? topSite === siteOf(scope.origin) : key.origin === scope.origin;
  return [key.origin, key.embedded_in ?? key.origin].some((it) => isUnder(hostOf(it), scope.host));
}

/** A cookie's domain starts with a dot if it is for the hosts under it too. */
const isSentTo = (domain, host) =>
  domain.startsWith(".") ? isUnder(host, domain.slice(1)) : host === domain;

function coversCookie(scope, domain) {
  const host = domain.replace(/^\./, "");
  if (scope === "all") return true;
  if (scope.site) return `http://${domainOf(host)}` === scope.site;
  if (scope.origin) return isSentTo(domain, hostOf(scope.origin));
  return Boolean(scope.host) && isUnder(host, scope.host);
}

export class World {
  /** By key: the key, whether it may be persistent, and its buckets by name. */
  shelves = {};
  /** By domain. */
  cookies = {};
  /** By tab and then by key. */
  sessions = {};

  copy() {
    return Object.assign(new World(), structuredClone(this));
  }

  shelf(key) {
    return (this.shelves[idOf(key)] ??= { key, granted: false, buckets: {} });
  }

  bucket(key, name) {
    return (this.shelf(key).buckets[name] ??= newBucket());
  }

  /** `api` is local, db, cache, file or worker. */
  store(place, name, api, value) {
    const bucket = this.bucket(keyOf(place), name);
    put(api === "local" ? bucket.local : (bucket.places[place.top] ??= newSlots()), api, value);
  }

  setCookie(domain, value) {
    put((this.cookies[domain] ??= newSlots()), "cookie", value);
  }

  session(tab, key) {
    return ((this.sessions[tab] ??= {})[idOf(key)] ??= { key, value: null });
  }

  persist(key, name) {
    this.shelf(key).granted = this.bucket(key, name).persistent = true;
  }

  deleteBucket(key, name) {
    const { buckets } = this.shelf(key);
    const places = Object.entries(buckets[name]?.places ?? {});
    delete buckets[name];
    if (name !== DEFAULT) return;
    for (const [top, { values }] of places.filter(([top]) => top !== key.origin)) {
      const inMemory = ["db", "worker"].filter((api) => values[api]).map((api) => [api, UNKNOWN]);
      this.bucket(key, DEFAULT).places[top] = { values: Object.fromEntries(inMemory), history: [] };
    }
  }

  emptyShelf(key) {
    for (const name of Object.keys(this.shelf(key).buckets)) this.deleteBucket(key, name);
  }

  clearSessions(scope) {
    for (const session of Object.values(this.sessions).flatMap(Object.values))
      if (covers(scope, session.key)) session.value = null;
  }

  clearCookies(scope) {
    for (const domain of Object.keys(this.cookies))
      if (coversCookie(scope, domain)) delete this.cookies[domain];
  }

  clear(scope) {
    for (const shelf of Object.values(this.shelves).filter(({ key }) => covers(scope, key))) {
      this.emptyShelf(shelf.key);
      shelf.granted = false;
    }
    this.clearSessions(scope);
    this.clearCookies(scope);
  }

  /** An export has the origin's top-level place, without its service worker. */
  exportOf(origin) {
    const buckets = structuredClone(this.shelf(firstParty(origin)).buckets);
    for (const bucket of Object.values(buckets)) {
      bucket.places = { [origin]: bucket.places[origin] ?? newSlots() };
      delete bucket.places[origin].values.worker;
    }
    return buckets;
  }

  import(origin, exported) {
    const key = firstParty(origin);
    const [{ granted }, wasPersistent] = [this.shelf(key), this.bucket(key, DEFAULT).persistent];
    this.emptyShelf(key);
    for (const [name, { persistent, local, places }] of Object.entries(structuredClone(exported))) {
      const bucket = Object.assign(this.bucket(key, name), { persistent: persistent && granted, local });
      Object.assign(bucket.places, places);
    }
    this.bucket(key, DEFAULT).persistent ||= wasPersistent && granted;
  }

  /** A cross-origin frame's database is in the engine's memory, for as long as the engine likes once it is closed. */
  forgetDatabase(place) {
    const values = this.bucket(keyOf(place), DEFAULT).places[place.top]?.values;
    if (place.top !== place.origin && values?.db) values.db = UNKNOWN;
  }

  restart() {
    this.sessions = {};
    for (const { slots, isFrame } of this.#allSlots()) {
      if (isFrame) delete slots.values.db;
      if (slots.values.worker === UNKNOWN) delete slots.values.worker;
    }
  }

  /** What a document must read, in the shape that `readEverything` gives. */
  seenFrom(place, tab) {
    const key = keyOf(place);
    this.bucket(key, DEFAULT);
    const describe = ([name, { persistent, local, places }]) => [
      name,
      { persistent, ...local.values, ...places[place.top]?.values },
    ];
    const sent = Object.entries(this.cookies).filter(([domain]) => isSentTo(domain, hostOf(place.origin)));
    return {
      buckets: Object.fromEntries(Object.entries(this.shelf(key).buckets).map(describe)),
      session: this.session(tab, key).value,
      cookies: place.top === place.origin ? sent.map(([, { values }]) => values.cookie).sort() : [],
    };
  }

  /** The values that must be on the disk, each with its API, and all that may be. */
  onDisk() {
    const [required, allowed] = [[], []];
    for (const { slots, isFrame } of this.#allSlots()) {
      const kept = Object.entries(slots.values).filter(
        ([api, it]) => it !== UNKNOWN && !(isFrame && api === "db"),
      );
      required.push(...kept);
      allowed.push(...slots.history);
    }
    return { required, allowed };
  }

  *#allSlots() {
    for (const slots of Object.values(this.cookies)) yield { slots };
    for (const { key, buckets } of Object.values(this.shelves)) {
      for (const { local, places } of Object.values(buckets)) {
        yield { slots: local };
        for (const [top, slots] of Object.entries(places)) yield { slots, isFrame: top !== key.origin };
      }
    }
  }
}

function put(slots, api, value) {
  slots.values[api] = value;
  slots.history.push(value);
}
