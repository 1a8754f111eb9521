/** Options for fast-check: seeded and quick here, long and with fresh seeds under `npm run fuzz`. */
export function seeded(runs = 100) {
  return {
    seed: Number(process.env.FUZZ_SEED ?? 20130701),
    numRuns: runs * Number(process.env.FUZZ_FACTOR ?? 1),
  };
}
