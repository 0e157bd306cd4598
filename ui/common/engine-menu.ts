/** Hides the engine's context menu, except on text: its Back and Reload mean nothing for our UI. */
export function hideEngineMenu(): void {
  addEventListener("contextmenu", (event) => {
    const isField = event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement;
    if (!isField && getSelection()?.isCollapsed) event.preventDefault();
  });
}
