import type { TabStatus } from "../wire/shell";

const TITLES = { start: "New tab", settings: "Storage" };

/** Which of our pages an address names. Any `larder:` address that names none is the start page. */
export function ownPage(url: string): keyof typeof TITLES | null {
  if (!url.startsWith("larder:")) return null;
  return url.startsWith("larder://settings") ? "settings" : "start";
}

export function titleOf(tab: TabStatus): string {
  const page = ownPage(tab.url);
  return page ? TITLES[page] : tab.title || tab.url.replace(/^https?:\/\/|\/$/g, "") || "Untitled";
}

/** The origin of the site that the tab shows. Each local file is an origin of its own. */
export function originOf({ url, failure }: TabStatus): string | undefined {
  if (failure) return undefined;
  if (url.startsWith("file:")) return url.replace(/[?#].*/, "");
  return /^https?:/.test(url) ? URL.parse(url)?.origin : undefined;
}
