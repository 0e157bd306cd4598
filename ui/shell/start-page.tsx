import logo from "../../icons/larder.svg";
import { act } from "../common/backend";
import { Icon, type IconName } from "../common/icon";
import type { TestSites } from "../wire/shell";

const SITES: { host: string; icon: IconName; name: string; about: string }[] = [
  { host: "notes", icon: "note", name: "Notes", about: "Saves as you type, and asks to keep its data." },
];

export function StartPage({ testSites }: { testSites: TestSites }) {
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
