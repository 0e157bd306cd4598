// The model test at length: `node scripts/model.js [SEEDS] [FIRST_SEED]`, 100 steps for each. LARDER names the binary.

import { Larder } from "../tests/harness/larder.js";
import { wander } from "../tests/model/steps.js";

const [seeds = 20, first = 1] = process.argv.slice(2).map(Number);
const total = {};
for (let seed = first; seed < first + seeds; seed++) {
  const larder = await Larder.create();
  // Nothing here looks at the screen, and without a GPU these take a quarter of the time.
  Object.assign(larder.desktop.env, { WEBKIT_DISABLE_COMPOSITING_MODE: "1", NO_AT_BRIDGE: "1" });
  try {
    for (const [name, count] of Object.entries(await wander(larder, { seed, steps: 100 })))
      total[name] = (total[name] ?? 0) + count;
    console.error(`seed ${seed} passed`);
  } catch (error) {
    console.error(error, larder.log.slice(-2000));
    process.exitCode = 1;
  } finally {
    await larder.dispose();
  }
}
console.table(total);
