// Regenerates docs/images from the real window: `node scripts/screenshots.js`, after `scripts/test`.
// With a folder as its argument, it writes there instead, and in the dark theme if GTK_THEME says so.

import { mkdirSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import { Larder } from "../tests/harness/larder.js";

const folder = process.argv[2] ?? "docs/images";
mkdirSync(folder, { recursive: true });
const larder = await Larder.create();
const { screen } = larder;
if (process.env.GTK_THEME) larder.desktop.env.GTK_THEME = process.env.GTK_THEME;

async function shoot(name) {
  await larder.desktop.run("xdotool", "mousemove", 1190, 770);
  // Nothing tells when the window has been painted.
  await pause(1200);
  await screen.capture(`${folder}/${name}.png`);
  await larder.desktop.run("mogrify", "+dither", "-colors", 255, `${folder}/${name}.png`);
}

async function openTestSite(name) {
  await screen.press("ctrl+t");
  await screen.click("button", name);
  await screen.find("heading", name);
}

try {
  await larder.launch("--budget", "64MiB");
  await screen.find("button", "Notes");
  await shoot("start");

  await screen.click("button", "Notes");
  await screen.click("textbox", "Note");
  await screen.type("Quince paste: equal weights of fruit and sugar, three hours, low heat.");
  await screen.click("button", "Keep my notes");
  await screen.find("button", "Allow", { enabled: true });
  await shoot("prompt");
  await screen.click("button", "Allow");

  await openTestSite("Offline reader");
  await screen.shows(/Ready for offline use/);
  await openTestSite("Storage events");
  await screen.click("button", "Write");
  await screen.click("button", "Count");
  await openTestSite("Bucket playground");
  await screen.click("checkbox", "Persistent");
  await screen.click("button", "Open bucket");
  await screen.click("button", "Allow");
  for (const used of [1, 2, 3]) {
    await screen.click("button", "Add 1 MiB to inbox");
    await screen.shows(new RegExp(`${used}\\.1 MiB of`));
  }
  await shoot("buckets");

  await openTestSite("Filler");
  const origin = (await screen.find("textbox", "Address", { text: /filler/ })).text.replace(/\/$/, "");
  const fillUpTo = async (api, mebibytes) => {
    await larder.simulateQuota(origin, mebibytes * 2 ** 20);
    await screen.click("button", api);
    await screen.shows(new RegExp(`of ${mebibytes} MiB[^]*Refused after`));
  };
  for (const step of Object.entries({ localStorage: 2, Files: 6, "Cache API": 12, IndexedDB: 20 }))
    await fillUpTo(...step);
  await screen.click("button", "Dismiss");
  await screen.click("button", /^Site storage/);
  await shoot("indicator");

  await screen.click("button", "Storage panel");
  await screen.click("button", "Delete everything");
  await screen.shows(/Deleted/);
  // The pauses spread the chart over its minute.
  for (const step of Object.entries({ Files: 5, "Cache API": 11, IndexedDB: 20 })) {
    await pause(7000);
    await fillUpTo(...step);
  }
  await pause(7000);
  await screen.click("button", "Caches");
  await screen.click("button", "filler");
  await shoot("panel");
  await screen.click("radio", "Lab");
  await shoot("lab");
  await screen.click("button", "Close the storage panel");

  await screen.click("button", /^Site storage/);
  await screen.click("button", "Manage this site…");
  await screen.find("heading", "Persistence");
  await shoot("site");
  for (const page of ["Activity", "Rules", "Sites"]) {
    await screen.click("button", page);
    await shoot(page.toLowerCase());
  }
} finally {
  await larder.dispose();
}
