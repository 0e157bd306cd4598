// The window's document. A worker has none, and its script leaves this file's code out.

import { getterOf, ownerOf, uncurry } from "./primordials";

/** `Document.prototype`. Setting that global aside would have the engine build it in every frame. */
const prototype = (IS_WORKER ? null : ownerOf(document, "createElementNS")) as Document;

const viewOf = /* @__PURE__ */ getterOf(prototype, "defaultView");

export const urlOf = /* @__PURE__ */ getterOf(prototype, "URL");

export function isFullyActive(): boolean {
  return viewOf(document) !== null;
}

/** Takes `createElementNS` now, and gives a function that makes an element with it. */
export function elementMaker(name: string): (owner: Document) => Element {
  const create = uncurry(prototype.createElementNS);
  return (owner) => create(owner, "http://www.w3.org/1999/xhtml", name);
}
