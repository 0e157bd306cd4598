// The shape of a window's storage APIs, as lines that can be compared.

/** Runs in the page. */
export function describeGlobals() {
  // In a frame or a worker, the page API loads at its first use.
  void self.indexedDB;
  const lines = [];
  const shapeOf = (member) =>
    typeof member === "function" ? `${member.name}/${member.length}` : typeof member;
  const add = (title, owner) => {
    for (const key of Reflect.ownKeys(owner)) {
      const { value, get, set, ...flags } = Object.getOwnPropertyDescriptor(owner, key);
      lines.push(`${title}${String(key)}: ${[value, get, set].map(shapeOf)} ${JSON.stringify(flags)}`);
    }
  };
  add("", self);
  for (const name of Object.getOwnPropertyNames(self).filter(
    (it) => /^[A-Z]/.test(it) && self[it]?.prototype,
  )) {
    add(`${name}.`, self[name]);
    add(`${name}.prototype.`, self[name].prototype);
    lines.push(`${name} is its prototype's constructor: ${self[name].prototype.constructor === self[name]}`);
    lines.push(`${name} extends ${Object.getPrototypeOf(self[name].prototype)?.constructor.name}`);
  }
  return lines;
}

/** Difference: notifications. */
export const REMOVED =
  /^(ServiceWorkerRegistration\.prototype\.(showNotification|getNotifications)|NotificationEvent|onnotificationcl(ick|ose))\b/;

/** Difference: additions. */
export const ADDED =
  /^(QuotaExceededError|StorageBucket|StorageBucketManager|webkitStorageInfo|TEMPORARY|PERSISTENT|(Worker)?Navigator\.prototype\.(storageBuckets|webkit(Temporary|Persistent)Storage))\b/;
