import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** The height of `.site-row` in settings.css. */
const ROW_HEIGHT = 46;
/** Rows drawn beyond the window, so that the Tab key finds the next row and a fast scroll shows no gap. */
const MARGIN_ROWS = 12;

/** A list that has elements only for the rows in view. */
export function LongList<T>({
  label,
  rows,
  render,
}: {
  label: string;
  rows: T[];
  render: (row: T) => ComponentChildren;
}) {
  const list = useRef<HTMLDivElement>(null);
  const [first, setFirst] = useState(0);
  useLayoutEffect(() => {
    const follow = () =>
      setFirst(
        Math.max(0, Math.floor(-(list.current?.getBoundingClientRect().top ?? 0) / ROW_HEIGHT) - MARGIN_ROWS),
      );
    follow();
    addEventListener("scroll", follow, true);
    return () => removeEventListener("scroll", follow, true);
  }, [rows.length]);

  const shown = rows.slice(first, first + Math.ceil(screen.height / ROW_HEIGHT) + 2 * MARGIN_ROWS);
  return (
    <div
      ref={list}
      role="list"
      aria-label={label}
      style={{ height: `${rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}
    >
      {shown.map(render)}
    </div>
  );
}
