// Random browsing and deleting on the real engine, against a model. `scripts/model.js` does the same for longer.

import { scenario } from "./harness/larder.js";
import { wander } from "./model/steps.js";

for (const seed of [1, 2, 3])
  scenario(`what is named is deleted, and nothing else changes: seed ${seed}`, (larder) =>
    wander(larder, { seed, steps: 40 }),
  );
