// WebKitGTK without Larder, in the small browser that comes with it.

import { existsSync, readdirSync } from "node:fs";

/** The flag that turns on the features which Larder does. */
export const STORAGE_FEATURES =
  "--features=+StorageAPI,+StorageAPIEstimate,+FileSystem,+FileSystemWritableStream,+AccessHandle";

/** The command that starts it. It keeps its data in the home folder. */
export const bareEngine = () => [
  readdirSync("/usr/lib")
    .map((arch) => `/usr/lib/${arch}/webkit2gtk-4.1/MiniBrowser`)
    .find(existsSync),
  "--javascript-can-open-windows-automatically=true",
];
