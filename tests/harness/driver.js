// Selenium and WebKitWebDriver, as a developer's suite has them.

import { once } from "node:events";
import { createServer } from "node:net";
import { Builder } from "selenium-webdriver";
import { BINARY } from "./larder.js";
import { eventually, withinPatience } from "./wait.js";

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts a session on `larder --automation` with `flags`. The driver becomes `larder.process`. */
export async function drive(larder, flags = [], capabilities = {}) {
  const port = await freePort();
  // A driver takes screenshots.
  delete larder.desktop.env.WEBKIT_DISABLE_COMPOSITING_MODE;
  larder.process = larder.desktop.spawn("WebKitWebDriver", [`--port=${port}`], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  larder.process.stderr.on("data", (chunk) => (larder.log += chunk));
  await eventually(() => fetch(`http://127.0.0.1:${port}/status`));
  const session = new Builder().usingServer(`http://127.0.0.1:${port}`).withCapabilities({
    browserName: "larder",
    "webkitgtk:browserOptions": { binary: BINARY, args: ["--automation", ...flags] },
    ...capabilities,
  });
  const browser = await withinPatience(session.build(), "a WebDriver session");
  const execute = browser.execute.bind(browser);
  browser.execute = (command) => withinPatience(execute(command), `WebDriver's ${command.getName()}`);
  return browser;
}
