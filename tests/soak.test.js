import assert from "node:assert/strict";
import { scenario } from "./harness/larder.js";
import { soak } from "./harness/soak.js";

scenario("ten kills at random moments leave the profile whole", async (larder) => {
  const tally = await soak(larder, { rounds: 10, seed: 7 });
  assert.deepEqual(
    Object.values(tally).map(({ kills }) => kills),
    Array(5).fill(2),
  );
});
