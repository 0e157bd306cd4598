// Finds the programs that see something else in Larder than in the bare engine, and shrinks them.

import { CRASHED, linesOf } from "./browsers.js";

/** How many smaller programs are tried at a time. */
const BATCH = 20;

/**
 * For each program, its `lines` in the bare engine and the first `difference`, or `null`. Nothing is compared after the
 * bare engine `hasCrashed`. All the programs are on the same side of `isNearQuota`.
 */
async function compareAlike(programs) {
  const kind = programs[0].isNearQuota ? "larder near its quota" : "larder";
  const [bare, larder] = await Promise.all([linesOf("bare", programs), linesOf(kind, programs)]);
  return programs.map((program, at) => {
    const crash = bare[at].findIndex((it) => it.endsWith(CRASHED));
    const longer = larder[at].length > bare[at].length ? larder[at] : bare[at];
    const line = longer.findIndex((_, line) => larder[at][line] !== bare[at][line]);
    const differs = line >= 0 && (crash < 0 || line < crash);
    const difference = differs ? { bare: bare[at][line], larder: larder[at][line] } : null;
    return { program, lines: bare[at], hasCrashed: crash >= 0, difference };
  });
}

export async function compare(programs) {
  const results = [];
  for (const isNear of [false, true]) {
    const alike = programs.filter(({ isNearQuota }) => isNearQuota === isNear);
    if (alike.length) results.push(...(await compareAlike(alike)));
  }
  return results;
}

/** Each way to take a run of members out of one list of steps, at any depth, the longest runs first. */
function* smaller(node) {
  const steps = node.steps ?? [];
  for (let length = steps.length; length > 0; length >>= 1)
    for (let from = 0; from + length <= steps.length; from += length)
      yield { ...node, steps: steps.toSpliced(from, length) };
  for (const [at, step] of steps.entries())
    for (const less of smaller(step)) yield { ...node, steps: steps.with(at, less) };
}

/** The program with only the step in which it first differs, and without the steps after that one. */
function cutAt(program, { bare, larder }) {
  const [, visit, step] = /^visit (\d+), (\d+)/.exec(bare ?? larder)?.map(Number) ?? [];
  if (visit === undefined) return [];
  const upTo = program.steps[visit].steps.slice(0, step + 1);
  const visits = [[{ steps: upTo.slice(-1) }], [...program.steps.slice(0, visit), { steps: upTo }]];
  return visits.map((steps) => ({ ...program, steps }));
}

/** A program that still differs, and from which no step can be taken. */
export async function shrink(program, difference) {
  const sizeOf = (it) => JSON.stringify(it).length;
  const candidates = [...smaller(program)].sort((one, other) => sizeOf(one) - sizeOf(other));
  const batches = [cutAt(program, difference).filter((it) => sizeOf(it) < sizeOf(program))];
  while (candidates.length) batches.push(candidates.splice(0, BATCH));
  for (const batch of batches.filter(({ length }) => length)) {
    const found = (await compare(batch)).find((it) => it.difference);
    if (found) return shrink(found.program, found.difference);
  }
  return { program, difference };
}
