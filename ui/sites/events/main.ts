import { element, log, onClick, show } from "../dom";

element("frame", HTMLIFrameElement).src = location.origin.replace("//events.", "//embed.");

onClick("send", () => {
  localStorage.setItem("message", element("message", HTMLInputElement).value);
  show("status", "Written. The tab that writes gets no event, and nobody does if the value is the same.");
});

addEventListener("storage", ({ key, oldValue, newValue }) => {
  log(
    key === null
      ? "The area was cleared."
      : `${key}: ${JSON.stringify(oldValue)} → ${JSON.stringify(newValue)}`,
  );
});
