import { useState } from "preact/hooks";
import { act, useUpdate } from "../common/backend";
import { Icon, IconButton } from "../common/icon";

const MOST_SHOWN = 3;

interface Message {
  text: string;
  page: string | null;
}

/** Messages stay until they are dismissed: each says that something was lost or refused. */
export function Messages() {
  const [messages, setMessages] = useState<Message[]>([]);
  const without = (text: string) => (shown: Message[]) => shown.filter((other) => other.text !== text);
  useUpdate("message", (message) => setMessages((shown) => [...without(message.text)(shown), message].slice(-MOST_SHOWN)));
  return messages.map(({ text, page }) => (
    <div key={text} class="panel message" role="alert">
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
