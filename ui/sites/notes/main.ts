import { formatSize } from "../../common/format";
import { attempt, element, onClick, show } from "../dom";

const EXPLANATIONS = {
  persistent: "The browser keeps these notes until you clear them.",
  denied: "You blocked persistent storage, so these notes may go when space runs low.",
  undecided: "The browser may remove these notes when space runs low.",
};

const note = element("note", HTMLTextAreaElement);
const permission = navigator.permissions.query({ name: "persistent-storage" });

async function showStorage(): Promise<void> {
  const [persistent, { usage = 0, quota = 0 }, { state }] = await Promise.all([
    navigator.storage.persisted(),
    navigator.storage.estimate(),
    permission,
  ]);
  show("mode", persistent ? "Persistent" : "Best-effort");
  element("mode", HTMLElement).classList.toggle("good", persistent);
  show("explanation", EXPLANATIONS[persistent ? "persistent" : state === "denied" ? "denied" : "undecided"]);
  element("keep", HTMLButtonElement).hidden = persistent || state === "denied";
  show("status", `Using ${formatSize(usage)} of ${formatSize(quota)}.`);
}

function load(): Promise<void> {
  note.value = localStorage.getItem("note") ?? "";
  return showStorage();
}

function save(): Promise<void> {
  localStorage.setItem("note", note.value);
  return showStorage();
}

note.addEventListener("input", () => void attempt(save));
addEventListener("storage", () => void attempt(load));
onClick("keep", () => navigator.storage.persist().then(showStorage));
void permission.then((status) => status.addEventListener("change", () => void attempt(showStorage)));
void attempt(load);
