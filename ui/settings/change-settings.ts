import { ask } from "../common/backend";
import type { Settings } from "../wire/storage";

let lastChange: Promise<unknown> = Promise.resolve();

/** Saves changes one at a time, each on top of the saved settings: the screen may not show the previous change yet. */
export function changeSettings(part: Partial<Settings>): Promise<null> {
  const save = async () => {
    const { settings } = await ask({ type: "overview" });
    return ask({ type: "setSettings", settings: { ...settings, ...part } });
  };
  return (lastChange = lastChange.then(save, save));
}
