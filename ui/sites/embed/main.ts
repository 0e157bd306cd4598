import { attempt, onClick, show } from "../dom";

const count = () => Number(localStorage.getItem("count"));
const showCount = () => show("count", `Its own count here is ${count()}.`);

show("place", self === top ? `${location.hostname}, on its own` : `${location.hostname}, embedded`);
onClick("add", () => {
  localStorage.setItem("count", String(count() + 1));
  showCount();
});
addEventListener("storage", () => void attempt(showCount));
void attempt(showCount);
