import { setTimeout as pause } from "node:timers/promises";

/** Lets a browser finish what it put off, so that it does not count against the next row. */
export const REST_MS = 500;

/** Times each function of `rows` in the page. One that returns `NaN` has found that the browser lacks its API. */
export async function timeRows(page, rows) {
  const times = {};
  for (const [name, work] of Object.entries(rows)) {
    // A method's source is no expression.
    const row = /^(async )?"/.test(work) ? `Object.values({ ${work} })[0]` : work;
    await pause(REST_MS);
    const timed = `async (began = performance.now()) => Number.isNaN(await (${row})()) ? null : performance.now() - began`;
    times[name] = (await page.run(timed)) ?? NaN;
  }
  return times;
}

/** Milliseconds. */
export async function timed(action) {
  const began = performance.now();
  await action();
  return performance.now() - began;
}
