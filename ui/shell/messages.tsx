import { useState } from "preact/hooks";
import { act, useUpdate } from "../common/backend";
import { formatSize } from "../common/format";
import { Icon, IconButton } from "../common/icon";
import type { DownloadStatus, PendingClear } from "../wire/shell";

const MOST_SHOWN = 3;

interface Message {
  text: string;
  page: string | null;
}

/** Messages stay until they are dismissed: each says that something was lost or refused. */
export function Messages() {
  const [messages, setMessages] = useState<Message[]>([]);
  const without = (text: string) => (shown: Message[]) => shown.filter((other) => other.text !== text);
  useUpdate("message", (message) =>
    setMessages((shown) => [...without(message.text)(shown), message].slice(-MOST_SHOWN)),
  );
  return messages.map(({ text, page }) => (
    <div key={text} class="message" role="alert">
      <Icon name="warning" />
      <p>{text}</p>
      {page && (
        <button
          class="button"
          onClick={() => {
            act({ type: "settings", page });
            setMessages(without(text));
          }}
        >
          Show
        </button>
      )}
      <IconButton icon="close" label="Dismiss" onClick={() => setMessages(without(text))} />
    </div>
  ));
}

function describe({ received, progress, failure, folder }: DownloadStatus): string {
  if (failure) return failure;
  return progress === null ? `${formatSize(received)}, saved in ${folder}` : `${formatSize(received)} so far`;
}

export function Downloads({ downloads }: { downloads: DownloadStatus[] }) {
  return downloads.slice(-MOST_SHOWN).map((download) => (
    <div key={download.id} class="message" role="status">
      <Icon name={download.failure ? "warning" : "download"} />
      <h2>
        <bdi>{download.name}</bdi>
      </h2>
      <p class="muted">{describe(download)}</p>
      {download.progress === null ? (
        <IconButton
          icon="close"
          label="Dismiss"
          onClick={() => act({ type: "dismissDownload", id: download.id })}
        />
      ) : (
        <button class="button" onClick={() => act({ type: "cancelDownload", id: download.id })}>
          Cancel download
        </button>
      )}
    </div>
  ));
}

/** Over a page of ours the Undo bar floats at the bottom, so that the list which was just used stays where it is. */
export function UndoClearing({ clearing, overOwnPage }: { clearing: PendingClear; overOwnPage: boolean }) {
  return (
    <div class={overOwnPage ? "message floating" : "message"}>
      <p role="alert">Clearing {clearing.label}</p>
      <span class="muted" aria-hidden="true">
        in {clearing.seconds} s
      </span>
      <button class="button" onClick={() => act({ type: "clearNow" })}>
        Clear now
      </button>
      <button class="button primary" onClick={() => act({ type: "undoClear" })}>
        Undo
      </button>
    </div>
  );
}
