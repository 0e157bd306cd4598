// Functions for `page.run` that report on Web Storage.

/** An area's entries, sorted by key. */
export const items = (area = "localStorage") =>
  Array.from(self[area], (_, index) => self[area].key(index))
    .sort()
    .map((key) => [key, self[area].getItem(key)]);

/** What the page's listener has collected. */
export const heard = () => self.heard;
