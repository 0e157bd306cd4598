import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { act } from "../common/backend";
import { onKeys } from "../common/keys";

interface PopoverProps {
  label: string;
  class: string;
  onClose: () => void;
  children: ComponentChildren;
}

/** A panel under the toolbar that closes on Escape, and when the user turns to anything but its own button. */
export function Popover({ label, class: kind, onClose, children }: PopoverProps) {
  const panel = useRef<HTMLDivElement>(null);
  useEffect(() => {
    panel.current?.focus();
    const closeIfOutside = ({ target }: Event) => {
      if (!(target instanceof Element && target.closest(".popover, [aria-expanded=true]"))) onClose();
    };
    const events = [
      [self, "blur"],
      [document, "pointerdown"],
      [document, "focusin"],
    ] as const;
    for (const [target, type] of events) target.addEventListener(type, closeIfOutside);
    return () => events.forEach(([target, type]) => target.removeEventListener(type, closeIfOutside));
  }, []);

  const step = (by: number) => () => {
    const buttons: Element[] = Array.from(panel.current?.querySelectorAll("button:enabled") ?? []);
    const at = buttons.indexOf(document.activeElement as Element);
    (buttons.at(at < 0 && by < 0 ? -1 : (at + by) % buttons.length) as HTMLElement | undefined)?.focus();
  };
  const escape = () => {
    onClose();
    act({ type: "focusPage" });
  };
  return (
    <div
      ref={panel}
      class={`panel popover ${kind}`}
      role="dialog"
      aria-label={label}
      tabIndex={-1}
      onKeyDown={onKeys({ Escape: escape, ArrowDown: step(1), ArrowUp: step(-1) })}
    >
      {children}
    </div>
  );
}
