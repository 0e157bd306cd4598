// What the address bar offers while the user types: bookmarks, and sites that have data. Rust draws the list.

import { useEffect, useLayoutEffect, useMemo, useState } from "preact/hooks";
import { ask, report, showError } from "../common/backend";
import { formatSize } from "../common/format";
import type { Bookmark, Suggestion } from "../wire/shell";
import type { SiteReport } from "../wire/storage";

const MOST_SHOWN = 6;

const withoutScheme = (address: string) => address.replace(/^https?:\/\/(www\.)?|\/$/g, "").toLowerCase();

/**
 * Suggestions whose address starts with the text come first. Among equals, bookmarks come before sites, and recently
 * used sites before the others.
 */
function suggest(typed: string, bookmarks: Bookmark[], sites: SiteReport[]): Suggestion[] {
  const wanted = withoutScheme(typed.trim());
  if (!wanted) return [];
  const matches = (address: string, title = "") =>
    `${withoutScheme(address)} ${title.toLowerCase()}`.includes(wanted);
  const marked = bookmarks.filter(({ url, title }) => matches(url, title));
  const stored = sites
    .filter(
      ({ origin, embedded_in, usage }) =>
        !embedded_in && usage > 0 && origin !== "file://" && matches(origin),
    )
    .filter(({ origin }) => !marked.some(({ url }) => url === `${origin}/`))
    .sort((a, b) => b.last_used - a.last_used);
  const rank = ({ address }: Suggestion) => Number(!withoutScheme(address).startsWith(wanted));
  return [
    ...marked.map(({ url, title }) => ({ address: url, note: `★ ${title}` })),
    ...stored.map(({ origin, usage }) => ({ address: origin, note: `${formatSize(usage)} stored` })),
  ]
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_SHOWN);
}

/** `typed` is `null` unless the user is typing. */
export function useSuggestions(typed: string | null, bookmarks: Bookmark[]) {
  const [sites, setSites] = useState<SiteReport[]>([]);
  /** The user's selection or dismissal, which holds only while the typed text stays the same. */
  const [choice, setChoice] = useState<{
    of: string | null;
    position: number | null;
    isClosed?: true;
  } | null>(null);
  const current = choice?.of === typed ? choice : null;
  useEffect(() => {
    if (typed === null) setChoice(null);
    else ask({ type: "sites" }).then(setSites, showError);
  }, [typed === null]);

  const suggestions = useMemo(
    () => (current?.isClosed ? [] : suggest(typed ?? "", bookmarks, sites)),
    [typed, bookmarks, sites, current?.isClosed],
  );
  const position = current?.position ?? null;
  useLayoutEffect(
    () => report({ type: "suggestions", suggestions, selected: position }),
    [JSON.stringify(suggestions), position],
  );

  return {
    selected: position === null ? undefined : suggestions[position]?.address,
    close: () => setChoice({ of: typed, position: null, isClosed: true }),
    /** Moves the selection, which wraps around through the typed text. */
    move(by: number) {
      const next =
        ((position ?? suggestions.length) + by + suggestions.length + 1) % (suggestions.length + 1);
      setChoice({ of: typed, position: next < suggestions.length ? next : null });
    },
  };
}
