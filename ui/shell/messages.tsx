import { useState } from "preact/hooks";
import { useUpdate } from "../common/backend";
import { Icon, IconButton } from "../common/icon";

const MOST_SHOWN = 3;

/** Messages stay until they are dismissed: each says that something was lost or refused. */
export function Messages() {
  const [messages, setMessages] = useState<string[]>([]);
  const without = (text: string) => (shown: string[]) => shown.filter((other) => other !== text);
  useUpdate("message", ({ text }) =>
    setMessages((shown) => [...without(text)(shown), text].slice(-MOST_SHOWN)),
  );
  return (
    <div class="messages">
      {messages.map((text) => (
        <div key={text} class="panel message" role="alert">
          <Icon name="warning" />
          <p>{text}</p>
          <IconButton icon="close" label="Dismiss" onClick={() => setMessages(without(text))} />
        </div>
      ))}
    </div>
  );
}
