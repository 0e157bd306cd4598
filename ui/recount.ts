// Runs in a hidden page that has an origin's address and none of our page API, and reports in its title.
// `src-tauri/webkit/src/tasks.rs` starts it.

import { prepareRecount } from "./page/stores/recount";

const recount = async () => prepareRecount()(navigator.storage.getDirectory());

recount().then(
  () => (document.title = "done"),
  (error: unknown) => (document.title = String(error)),
);
