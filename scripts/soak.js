// Kills Larder at random moments: `node scripts/soak.js [ROUNDS] [SEED]`. LARDER names the binary.

import { Larder } from "../tests/harness/larder.js";
import { soak } from "../tests/harness/soak.js";

const [rounds = 500, seed = 1] = process.argv.slice(2).map(Number);
const larder = await Larder.create();
try {
  const onRound = (round) => (round + 1) % 25 === 0 && console.error(`${round + 1} rounds`);
  console.table(await soak(larder, { rounds, seed, onRound }));
} finally {
  await larder.dispose();
}
