// The pages of settings are addresses, so Back works and a notification can lead to one.

import { act } from "../common/backend";
import type { StorageKey } from "../wire/storage";

const BASE = "larder://settings";

type Route = { page: "sites" | "activity" | "rules" } | { page: "site"; key: StorageKey };

export function parseRoute(address: string): Route {
  const { pathname, searchParams } = new URL(address);
  const origin = searchParams.get("origin");
  if (pathname === "/site" && origin)
    return { page: "site", key: { origin, embedded_in: searchParams.get("in") } };
  return { page: pathname === "/activity" ? "activity" : pathname === "/rules" ? "rules" : "sites" };
}

export function openRoute(route: Route): void {
  let page = route.page === "sites" ? BASE : `${BASE}/${route.page}`;
  if (route.page === "site") {
    const { origin, embedded_in } = route.key;
    page += `?${new URLSearchParams(embedded_in ? { origin, in: embedded_in } : { origin }).toString()}`;
  }
  act({ type: "settings", page });
}

export function openSite({ origin, embedded_in }: StorageKey): void {
  openRoute({ page: "site", key: { origin, embedded_in } });
}
