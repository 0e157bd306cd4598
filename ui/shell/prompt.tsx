import { useEffect, useRef, useState } from "preact/hooks";
import { act } from "../common/backend";
import { shortName } from "../common/format";
import { Icon } from "../common/icon";
import { onKeys } from "../common/keys";
import type { Answer, Prompt } from "../wire/shell";

/** A page chooses when its prompt appears, so a click this soon was meant for something else. */
const IGNORE_CLICKS_MS = 500;

export function PromptPanel({ prompt }: { prompt: Prompt }) {
  const panel = useRef<HTMLElement>(null);
  const [armed, setArmed] = useState(false);
  useEffect(() => {
    // The panel takes the focus, not a button: a key that was meant for the page must answer nothing.
    if (!document.activeElement?.matches("input:focus")) panel.current?.focus();
    const timer = setTimeout(() => setArmed(true), IGNORE_CLICKS_MS);
    return () => clearTimeout(timer);
  }, []);

  const answer = (answer: Answer) => act({ type: "answer", prompt: prompt.id, answer });
  const button = (value: Answer, label: string, kind = "") => (
    <button class={`button ${kind}`} disabled={!armed} onClick={() => answer(value)}>
      {label}
    </button>
  );

  return (
    <section
      ref={panel}
      class="panel prompt"
      role="alertdialog"
      aria-labelledby="prompt-title"
      aria-describedby="prompt-text"
      tabIndex={-1}
      onKeyDown={onKeys({ Escape: () => answer("notNow") })}
    >
      <Icon name="jar" />
      <h2 id="prompt-title">
        Allow <bdi>{shortName(prompt.origin)}</bdi> to keep its data?
      </h2>
      <p id="prompt-text" class="muted">
        Larder will not remove this site’s data to free up space. You can still clear it in Storage settings.
      </p>
      <div class="buttons">
        {button("notNow", "Not now")}
        {button("block", "Block")}
        {button("allow", "Allow", "primary")}
      </div>
    </section>
  );
}
