import { act } from "../common/backend";
import { Icon } from "../common/icon";
import type { Failure } from "../wire/shell";

function explain(failure: Failure, place: string): { title: string; text: string; detail?: string } {
  switch (failure.kind) {
    case "load":
      return {
        title: "This page could not be opened",
        text: `Larder could not load ${place}.`,
        detail: failure.cause,
      };
    case "halted":
      return { title: "This site was stopped", text: `${place} kept writing past its storage limit. What it had saved is safe.` };
    case "crash":
      return {
        title: "This tab crashed",
        text: `The process that showed ${place} ended. What it had saved is safe.`,
      };
  }
}

export function ErrorPage({ url, failure }: { url: string; failure: Failure }) {
  const { title, text, detail } = explain(failure, /^https?:\/\/([^/]*@)?([^/]+)/.exec(url)?.[2] ?? url);
  return (
    <div class="error-page">
      <Icon name="warning" />
      <h1>{title}</h1>
      <p>{text}</p>
      {detail && <p class="muted">{detail}</p>}
      <button class="button primary" onClick={() => act({ type: "reload" })}>
        Try again
      </button>
    </div>
  );
}
