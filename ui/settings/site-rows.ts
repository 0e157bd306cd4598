// The list of sites as rows: grouped by site, searched and sorted.

import { shortName, sum } from "../common/format";
import type { ListedSite } from "../wire/contents";

export type Order = "size" | "name" | "recent";

export interface Row {
  /** Whether the row heads a group, belongs to a group, or is a site with a single storage key. */
  kind: "group" | "member" | "single";
  id: string;
  name: string;
  sites: [ListedSite, ...ListedSite[]];
  usage: number;
  lastUsed: number;
}

const domainOf = (site: string) => site.replace(/^\w+:\/\//, "");
export const idOf = ({ origin, embedded_in }: ListedSite) => `${origin} ${embedded_in ?? ""}`;

const COMPARE: Record<Order, (a: Row, b: Row) => number> = {
  size: (a, b) => b.usage - a.usage,
  name: (a, b) => (domainOf(a.name) < domainOf(b.name) ? -1 : 1),
  recent: (a, b) => b.lastUsed - a.lastUsed,
};

function rowOf(kind: Row["kind"], id: string, name: string, sites: Row["sites"]): Row {
  const lastUsed = sites.reduce((latest, site) => Math.max(latest, site.last_used), 0);
  return { kind, id, name, sites, usage: sum(sites, (site) => site.usage), lastUsed };
}

export function rowsOf(sites: ListedSite[], search: string, order: Order): Row[] {
  const wanted = search.trim().toLowerCase();
  const groups = [...Map.groupBy(sites, (site) => domainOf(site.site))].map(([domain, all]) => {
    const isGroup = all.length > 1 || all.some((site) => site.embedded_in);
    const found = all.filter((site) => domain.includes(wanted) || site.origin.includes(wanted));
    const members = found.map((site) =>
      rowOf(isGroup ? "member" : "single", idOf(site), shortName(site.origin), [site]),
    );
    return members.length && isGroup
      ? [rowOf("group", domain, domain, all as Row["sites"]), ...members.sort(COMPARE[order])]
      : members;
  });
  return groups
    .filter((rows): rows is [Row, ...Row[]] => rows.length > 0)
    .sort((a, b) => COMPARE[order](a[0], b[0]))
    .flat();
}
