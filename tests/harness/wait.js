import { setTimeout as pause } from "node:timers/promises";

/** Generous, since it only ever runs out when a test fails. */
export const PATIENCE_MS = Number(process.env.PATIENCE_MS ?? 30_000);

/** Tries `attempt` until it stops throwing, and returns its result. */
export async function eventually(attempt, patience = PATIENCE_MS) {
  const deadline = performance.now() + patience;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await pause(25);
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
