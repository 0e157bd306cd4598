import { useState } from "preact/hooks";
import { act } from "../common/backend";
import { Icon } from "../common/icon";
import type { Failure } from "../wire/shell";

function explain(failure: Failure, site: string): { title: string; text: string; detail?: string } {
  switch (failure.kind) {
    case "load":
      return {
        title: "This page could not be opened",
        text: `Larder could not load ${site}.`,
        detail: failure.cause,
      };
    case "certificate":
      return {
        title: "This connection is not secure",
        text: `Larder did not open ${site}, because its certificate does not prove who it is. Someone could be posing as the site.`,
        detail: failure.problems.join(" "),
      };
    case "halted":
      return {
        title: "This site was stopped",
        text: `${site} kept writing past its storage limit. Its service worker, if it had one, was unregistered. Nothing that it had stored before was deleted.`,
      };
    case "noBridge":
      return {
        title: "This page was not opened",
        text: `The browser engine did not load the part of Larder that gives sites their storage, so ${site} could not have saved anything. Your data is untouched. Quit Larder and start it again.`,
      };
    case "crash":
      return {
        title: "This tab crashed",
        text: `The process that showed ${site} ended. What it had saved is safe.`,
      };
  }
}

/** Accepting a certificate takes two clicks, so that a page cannot trick the user into it with one stray click. */
function WayPast({ host }: { host: string }) {
  const [isOpen, setOpen] = useState(false);
  return (
    <div class="way-past">
      <button class="link" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        Is this your own development server?
      </button>
      {isOpen && (
        <>
          <p class="muted">
            Larder can accept this one certificate for {host} until you quit. Whoever holds it can then read
            what you send there, and all that the site has stored. To skip this page next time, start Larder
            with <code>--trust-certificate FILE</code>.
          </p>
          <button class="button" onClick={() => act({ type: "acceptCertificate" })}>
            Accept the risk and continue
          </button>
        </>
      )}
    </div>
  );
}

export function ErrorPage({ url, failure }: { url: string; failure: Failure }) {
  const site = /^https?:\/\/([^/]*@)?([^/]+)/.exec(url)?.[2] ?? url;
  const { title, text, detail } = explain(failure, site);
  return (
    <div class="error-page">
      <Icon name={failure.kind === "certificate" ? "lock" : "warning"} />
      <h1>{title}</h1>
      <p>{text}</p>
      {detail && <p class="muted">{detail}</p>}
      <button class="button primary" onClick={() => act({ type: "reload" })}>
        Try again
      </button>
      {failure.kind === "certificate" && <WayPast key={url} host={site.replace(/:\d+$/, "")} />}
    </div>
  );
}
