/**
 * A `keydown` listener. It cancels the keys that it handles: WebKitGTK hands any other back to the window,
 * and loses the next key if the focus has moved to a tab meanwhile.
 */
export function onKeys(handlers: Record<string, (event: KeyboardEvent) => void>) {
  return (event: KeyboardEvent) => {
    const handler = handlers[event.key];
    if (!handler || event.isComposing) return;
    event.preventDefault();
    handler(event);
  };
}
