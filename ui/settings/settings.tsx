import "./settings.css";

import { Icon } from "../common/icon";
import { ActivityPage } from "./activity";
import { openRoute, parseRoute } from "./route";
import { RulesPage } from "./rules";
import { SitePage } from "./site";
import { SitesPage } from "./sites";

const SECTIONS = [
  { page: "sites", label: "Sites", icon: "list" },
  { page: "activity", label: "Activity", icon: "clock" },
  { page: "rules", label: "Rules", icon: "sliders" },
] as const;

export function Settings({ address }: { address: string }) {
  const route = parseRoute(address);
  const section = route.page === "site" ? "sites" : route.page;
  return (
    <div class="settings">
      <nav aria-label="Storage settings">
        {SECTIONS.map(({ page, label, icon }) => (
          <button
            key={page}
            aria-current={page === section ? "page" : undefined}
            onClick={() => openRoute({ page })}
          >
            <Icon name={icon} />
            {label}
          </button>
        ))}
      </nav>
      <div class="content" key={address}>
        {route.page === "sites" && <SitesPage />}
        {route.page === "site" && <SitePage storageKey={route.key} />}
        {route.page === "activity" && <ActivityPage />}
        {route.page === "rules" && <RulesPage />}
      </div>
    </div>
  );
}
