// Compares Larder with the bare engine at length: `node scripts/differential.js [--shrink] [PROGRAMS] [FIRST_SEED]`.
// LARDER names the binary.

import { compare, shrink } from "../tests/differential/compare.js";
import { generate } from "../tests/differential/programs.js";

/** How many programs are run between two new profiles. */
const BATCH = 100;

const args = process.argv.slice(2);
const [count = 1000, first = 1] = args.filter((it) => it !== "--shrink").map(Number);
let [total, crashed] = [0, 0];
for (let done = 0; done < count; done += BATCH) {
  const programs = Array.from({ length: Math.min(BATCH, count - done) }, (_, at) =>
    generate(first + done + at),
  );
  for (const { program, difference, hasCrashed } of await compare(programs)) {
    const { seed, place, isNearQuota } = program;
    crashed += hasCrashed;
    if (hasCrashed) console.log(JSON.stringify({ seed, place, hasCrashed }));
    if (!difference) continue;
    total++;
    const found = args.includes("--shrink") ? await shrink(program, difference) : { difference };
    console.log(JSON.stringify({ seed, place, isNearQuota, ...found }));
  }
  console.error(
    `Of ${done + programs.length} programs, ${total} differ, and ${crashed} crash the bare engine.`,
  );
}
process.exitCode = total ? 1 : 0;
