import { report } from "../common/backend";

/** Half the width of the jar at the start of the address bar. */
const TO_JAR = 18;

/** A popover's arrow starts this far below the middle of its button, so that the popover overlaps the toolbar. */
const BELOW_MIDDLE = 7;

function measure(header: HTMLElement): void {
  const address = header.querySelector(".address")?.getBoundingClientRect();
  const menu = header.querySelector(".menu-button")?.getBoundingClientRect();
  if (!address || !menu) return;
  const { height } = header.getBoundingClientRect();
  const y = menu.y + menu.height / 2 + BELOW_MIDDLE;
  report({
    type: "geometry",
    geometry: { height, jar: [address.x + TO_JAR, y], menu: [menu.x + menu.width / 2, y] },
  });
}

/** The header's `ref`. It keeps Rust told where the tab starts, and where popovers hang from. */
export function reportGeometry(header: HTMLElement | null): (() => void) | undefined {
  if (!header) return;
  const observer = new ResizeObserver(() => measure(header));
  observer.observe(header);
  return () => observer.disconnect();
}
