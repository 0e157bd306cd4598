/** The engine's context menu offers Back and Reload, which mean nothing for our UI. It stays for text. */
export function hideEngineMenu(): void {
  addEventListener("contextmenu", (event) => {
    const isField = event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement;
    if (!isField && getSelection()?.isCollapsed) event.preventDefault();
  });
}
