// The controls that the pages of settings share.

import type { ComponentChildren } from "preact";
import { useId, useState } from "preact/hooks";
import { ask, messageOf } from "../common/backend";
import { onKeys } from "../common/keys";

export function Card({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <section class="card" aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

export function Setting({
  label,
  about,
  children,
}: {
  label: string;
  about?: string;
  children: ComponentChildren;
}) {
  return (
    <div class="setting">
      <div class="grow">
        <p>{label}</p>
        {about && <p class="muted">{about}</p>}
      </div>
      {children}
    </div>
  );
}

export function Toggle(props: {
  label: string;
  about: string;
  on: boolean;
  onChange: (on: boolean) => void;
}) {
  return (
    <Setting label={props.label} about={props.about}>
      <input
        class="switch"
        type="checkbox"
        aria-label={props.label}
        checked={props.on}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
    </Setting>
  );
}

interface ChoiceProps<T> {
  label: string;
  options: readonly (readonly [T, string])[];
  value: T;
  onChange: (value: T) => void;
}

export function Choice<T>({ label, options, value, onChange }: ChoiceProps<T>) {
  const name = useId();
  return (
    <div class="choice" role="radiogroup" aria-label={label}>
      {options.map(([option, text]) => (
        <label key={text}>
          <input
            type="radio"
            name={name}
            aria-label={text}
            checked={option === value}
            onChange={() => onChange(option)}
          />
          {text}
        </label>
      ))}
    </div>
  );
}

/** Runs actions, and keeps the last action's message or error. */
export function useOutcome() {
  const [outcome, setOutcome] = useState<{ text: string; failed: boolean } | null>(null);
  const run = (action: () => Promise<string | null>) => {
    setOutcome(null);
    action().then(
      (text) => setOutcome(text ? { text, failed: false } : null),
      (error: unknown) => setOutcome({ text: messageOf(error), failed: true }),
    );
  };
  const view = outcome && (
    <p class={outcome.failed ? "outcome error" : "outcome"} role={outcome.failed ? "alert" : "status"}>
      {outcome.text}
    </p>
  );
  return [view, run] as const;
}

interface EntryProps {
  label: string;
  placeholder: string;
  action: string;
  onSubmit: (text: string) => void;
}

/** A field and its button. */
export function Entry({ label, placeholder, action, onSubmit }: EntryProps) {
  const [text, setText] = useState("");
  const submit = () => text.trim() && onSubmit(text);
  return (
    <div class="entry">
      <input
        class="field"
        aria-label={label}
        placeholder={placeholder}
        spellcheck={false}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        onKeyDown={onKeys({ Enter: submit })}
      />
      <button class="button" disabled={!text.trim()} onClick={submit}>
        {action}
      </button>
    </div>
  );
}

/** Sizes are read by the same code as on the command line. */
export function parseSize(text: string): Promise<number> {
  return ask({ type: "parseSize", text });
}
