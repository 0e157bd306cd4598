import { setTimeout as pause } from "node:timers/promises";

/** Generous, since it only ever runs out when a test fails. */
export const PATIENCE_MS = Number(process.env.PATIENCE_MS ?? 30_000);

/**
 * Tries `attempt` until it stops throwing, and returns its result. It rests for as long as the last attempt took, so
 * that looking does not take the processor from what is waited for.
 */
export async function eventually(attempt, patience = PATIENCE_MS) {
  const deadline = performance.now() + patience;
  for (;;) {
    const began = performance.now();
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await pause(Math.max(25, Math.min(performance.now() - began, 200)));
    }
  }
}

export function withinPatience(promise, what, patience = PATIENCE_MS) {
  let timer;
  const expired = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`timed out waiting for ${what}`)), patience);
  });
  return Promise.race([promise, expired]).finally(() => clearTimeout(timer));
}
