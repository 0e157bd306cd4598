// Notes are kept in IndexedDB, and copied to the server when it can be reached.

import { type IDBPDatabase, openDB } from "idb";

interface Note {
  id: string;
  text: string;
}

function element<K extends keyof HTMLElementTagNameMap>(tag: K): HTMLElementTagNameMap[K] {
  const found = document.querySelector(tag);
  if (!found) throw new Error(`the page has no <${tag}>`);
  return found;
}

let database = open();

function open(): Promise<IDBPDatabase> {
  return openDB("notes", 1, {
    upgrade: (db) => void db.createObjectStore("notes", { keyPath: "id" }),
    // The browser has deleted the database under the open page.
    terminated: () => {
      database = open();
      void start();
    },
  });
}

const storedNotes = async () => (await database).getAll("notes") as Promise<Note[]>;

async function show(status: string): Promise<void> {
  const items = (await storedNotes()).map(({ text }) =>
    Object.assign(document.createElement("li"), { textContent: text }),
  );
  element("ul").replaceChildren(...items);
  element("p").textContent = status;
}

/** Sends the server our notes, and stores those that only it has. Returns false if it cannot be reached. */
async function synchronise(): Promise<boolean> {
  const body = JSON.stringify(await storedNotes());
  const response = await fetch("notes", { method: "POST", body }).catch(() => null);
  if (!response?.ok) return false;
  for (const note of (await response.json()) as Note[]) await (await database).put("notes", note);
  return true;
}

async function save(text: string): Promise<void> {
  try {
    await (await database).put("notes", { id: `${Date.now()} ${crypto.randomUUID()}`, text });
  } catch (error) {
    if ((error as Error).name !== "QuotaExceededError") throw error;
    // The text stays in the field, so nothing is lost.
    return show("Storage is full. This note is not saved.");
  }
  element("form").reset();
  await show((await synchronise()) ? "Saved." : "Saved on this device only.");
}

async function start(): Promise<void> {
  // An eviction takes all of a site's storage at once, but not its cookies.
  const wasEvicted = document.cookie.includes("used=1") && localStorage.getItem("used") === null;
  await navigator.serviceWorker.register("worker.js");
  await navigator.serviceWorker.ready;
  if (!(await synchronise()))
    return show(wasEvicted ? "The browser removed your notes. Go online to restore them." : "Offline.");
  localStorage.setItem("used", "1");
  document.cookie = "used=1; max-age=31536000";
  await show(wasEvicted ? "The browser removed your notes. They were restored from the server." : "Ready.");
}

element("form").onsubmit = (event) => {
  event.preventDefault();
  void save(element("input").value);
};
void start();
