import { useEffect, useRef, useState } from "preact/hooks";
import { act } from "../common/backend";
import { formatSize, shortName } from "../common/format";
import { Icon } from "../common/icon";
import { onKeys } from "../common/keys";
import type { Answer, Prompt, Question } from "../wire/shell";

/** A page chooses when its prompt appears, so a click this soon was meant for something else. */
const IGNORE_CLICKS_MS = 500;

/** The words before and after the site's name, and the explanation. */
function wordingOf(question: Question): [string, string, string] {
  switch (question.kind) {
    case "persist":
      return [
        "Allow",
        question.bytes === null
          ? "to keep its data?"
          : `to keep up to ${formatSize(question.bytes)} of data?`,
        "Larder will not remove this site’s data to free up space. You can still clear it in Storage settings.",
      ];
    case "store":
      return [
        "Allow",
        "to store data on this computer?",
        "The page waits for your answer, and may not work without storage.",
      ];
    case "moreRoom":
      return [
        "Give",
        "more room?",
        `It has used up its ${formatSize(question.quota)} and could not save. It would get ${formatSize(question.offered)}.`,
      ];
  }
}

export function PromptPanel({ prompt }: { prompt: Prompt }) {
  const panel = useRef<HTMLElement>(null);
  const [armed, setArmed] = useState(false);
  useEffect(() => {
    // The panel takes the focus, not a button: a key that was meant for the page must answer nothing.
    if (!document.activeElement?.matches("input:focus")) panel.current?.focus();
    const timer = setTimeout(() => setArmed(true), IGNORE_CLICKS_MS);
    return () => clearTimeout(timer);
  }, []);

  const [before, after, text] = wordingOf(prompt.question);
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
        {before} <bdi>{shortName(prompt.origin)}</bdi> {after}
      </h2>
      <p id="prompt-text" class="muted">
        {text}
      </p>
      <div class="buttons">
        {button("notNow", "Not now")}
        {prompt.question.kind !== "moreRoom" && button("block", "Block")}
        {button("allow", "Allow", "primary")}
      </div>
    </section>
  );
}
