import logo from "../../icons/larder.svg";
import { act } from "../common/backend";
import { Icon, IconButton, type IconName } from "../common/icon";
import type { ShellState } from "../wire/shell";

const SITES: { host: string; icon: IconName; name: string; about: string }[] = [
  { host: "notes", icon: "note", name: "Notes", about: "Saves as you type, and asks to keep its data." },
  {
    host: "offline",
    icon: "plane",
    name: "Offline reader",
    about: "Works without a network, through a service worker.",
  },
  { host: "filler", icon: "gauge", name: "Filler", about: "Writes to any API until it is refused." },
  {
    host: "workers",
    icon: "chip",
    name: "Workers at the limit",
    about: "Two workers fill the quota, purge, and go on.",
  },
  { host: "sqlite", icon: "list", name: "SQLite", about: "A real database in a file, kept by a worker." },
  {
    host: "buckets",
    icon: "bucket",
    name: "Bucket playground",
    about: "Buckets with their own quota, mode and expiry.",
  },
  {
    host: "events",
    icon: "arrows",
    name: "Storage events",
    about: "Across tabs, beside a third-party frame.",
  },
  { host: "legacy", icon: "clock", name: "Legacy quota API", about: "Asks for space the way older apps do." },
];

export function StartPage({ state: { testSites, bookmarks } }: { state: ShellState }) {
  return (
    <div class="start-page">
      <img src={logo} alt="" />
      <h1>Larder</h1>
      <p class="muted">
        See what sites store, and decide what stays.{" "}
        <button class="link" onClick={() => act({ type: "settings", page: null })}>
          Open Storage settings
        </button>
      </p>
      {bookmarks.length > 0 && <h2>Bookmarks</h2>}
      <ul class="bookmarks">
        {bookmarks.map((bookmark) => (
          <li key={bookmark.url} class="card">
            <button title={bookmark.url} onClick={() => act({ type: "go", address: bookmark.url })}>
              <bdi>{bookmark.title || bookmark.url}</bdi>
            </button>
            <IconButton
              icon="close"
              label={`Remove the bookmark ${bookmark.title}`}
              onClick={() => act({ type: "toggleBookmark", bookmark })}
            />
          </li>
        ))}
      </ul>
      <h2>Test sites</h2>
      {testSites.status === "failed" && (
        <p role="alert">The test sites are not available. {testSites.cause}</p>
      )}
      {testSites.status === "serving" && (
        <div class="site-cards">
          {SITES.map(({ host, icon, name, about }) => (
            <button
              key={host}
              class="card"
              aria-label={name}
              aria-describedby={`about-${host}`}
              onClick={() => act({ type: "go", address: `http://${host}.localhost:${testSites.port}/` })}
            >
              <Icon name={icon} />
              <strong>{name}</strong>
              <span id={`about-${host}`} class="muted">
                {about}
              </span>
            </button>
          ))}
        </div>
      )}
    </div>
  );
}
