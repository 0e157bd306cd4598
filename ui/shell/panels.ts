import { act } from "../common/backend";

let reported = "[]";

function report(): void {
  const panels = Array.from(
    document.querySelectorAll(".panel"),
    (panel): [number, number, number, number] => {
      const { x, y, width, height } = panel.getBoundingClientRect();
      return [Math.round(x), Math.round(y), Math.round(width), Math.round(height)];
    },
  );
  const json = JSON.stringify(panels);
  if (json !== reported) act({ type: "panels", panels });
  reported = json;
}

/** Keeps Rust told where the elements of class `panel` are, so that it shows them over the tab. */
export function trackPanels(): void {
  new MutationObserver(report).observe(document.body, {
    childList: true,
    subtree: true,
    characterData: true,
  });
  addEventListener("resize", report);
}
