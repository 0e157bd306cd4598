/** A function that gives a whole number from 0 to just under its argument, the same ones for the same seed. */
export function seededRandom(seed) {
  return (below) => (seed = (seed * 48271) % 2147483647) % (below || 1);
}
