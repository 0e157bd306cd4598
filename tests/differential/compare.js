// Finds the programs that see something else in Larder than in the bare engine, and shrinks them.

import { CRASHED, linesOf } from "./browsers.js";

/** How many smaller programs are tried at a time. */
const BATCH = 20;

/** For each program, its first line that differs, or `null`. All are on the same side of `isNearQuota`. */
export async function firstDifferences(programs) {
  const kind = programs[0].isNearQuota ? "larder near its quota" : "larder";
  const [bare, larder] = await Promise.all([linesOf("bare", programs), linesOf(kind, programs)]);
  return programs.map((_, at) => {
    const longer = larder[at].length > bare[at].length ? larder[at] : bare[at];
    const line = longer.findIndex((_, line) => larder[at][line] !== bare[at][line]);
    // Nothing can be compared with an engine that has crashed.
    const crash = bare[at].findIndex((it) => it.endsWith(CRASHED));
    if (crash >= 0)
      console.error(`The bare engine crashed in seed ${programs[at].seed} (${programs[at].place}).`);
    return line < 0 || (crash >= 0 && line >= crash)
      ? null
      : { bare: bare[at][line], larder: larder[at][line] };
  });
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
    const differences = await firstDifferences(batch);
    const at = differences.findIndex(Boolean);
    if (at >= 0) return shrink(batch[at], differences[at]);
  }
  return { program, difference };
}

/** The programs that differ, each with its difference. */
export async function differing(programs) {
  const found = [];
  for (const isNear of [false, true]) {
    const some = programs.filter(({ isNearQuota }) => isNearQuota === isNear);
    const differences = some.length ? await firstDifferences(some) : [];
    found.push(...some.map((program, at) => ({ program, difference: differences[at] })));
  }
  return found.filter(({ difference }) => difference);
}
