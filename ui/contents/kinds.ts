// What can be done with each kind of part.

import type { Part } from "../wire/contents";

interface Kind {
  /** What opening the part shows: a list of its own, a value, its bytes, or nothing. */
  has: "list" | "value" | "bytes" | "nothing";
  /** Set if the part can be deleted by itself: what the part is called, and what else the user should know. */
  deletion?: [noun: string, consequence: string];
}

const CACHE: Kind = {
  has: "list",
  deletion: ["cache", "The site may have to download its responses again."],
};
const LIST: Kind = { has: "list" };
const ONLY_COPY = "It may be the only copy.";

export const KINDS: Record<Part["kind"], Kind> = {
  shelf: LIST,
  bucket: LIST,
  area: LIST,
  item: { has: "value", deletion: ["item", "The site’s open pages get a storage event."] },
  databases: LIST,
  database: { has: "list", deletion: ["database", `${ONLY_COPY} The site’s connections to it are closed.`] },
  store: LIST,
  record: { has: "value" },
  caches: LIST,
  cache: CACHE,
  response: { has: "bytes" },
  bucketCache: CACHE,
  bucketResponse: { has: "bytes" },
  files: LIST,
  folder: { has: "list", deletion: ["folder", ONLY_COPY] },
  file: { has: "bytes", deletion: ["file", ONLY_COPY] },
  serviceWorkers: LIST,
  serviceWorker: { has: "nothing" },
  cookies: LIST,
  cookie: { has: "value", deletion: ["cookie", "You may be signed out."] },
};
