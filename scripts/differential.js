// Compares Larder with the bare engine at length: `node scripts/differential.js [--shrink] [PROGRAMS] [FIRST_SEED]`.
// LARDER names the binary.

import { differing, shrink } from "../tests/differential/compare.js";
import { generate } from "../tests/differential/programs.js";

/** How many programs are run between two new profiles. */
const BATCH = 100;

const args = process.argv.slice(2);
const [count = 1000, first = 1] = args.filter((it) => it !== "--shrink").map(Number);
let total = 0;
for (let done = 0; done < count; done += BATCH) {
  const programs = Array.from({ length: Math.min(BATCH, count - done) }, (_, at) =>
    generate(first + done + at),
  );
  for (const { program, difference } of await differing(programs)) {
    total++;
    const { seed, place, isNearQuota } = program;
    const found = args.includes("--shrink") ? await shrink(program, difference) : { difference };
    console.log(JSON.stringify({ seed, place, isNearQuota, ...found }));
  }
  console.error(`${total} of ${done + programs.length} programs differ`);
}
process.exitCode = total ? 1 : 0;
