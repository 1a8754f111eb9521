// Runs every property test with fresh seeds and many more cases. Usage: npm run fuzz [-- MINUTES]
import { randomInt } from 'node:crypto';
import { execa } from 'execa';

const CASES_FACTOR = 20;
const TEST_LIMIT_MS = 30 * 60_000;

const deadline = performance.now() + Number(process.argv[2] ?? 10) * 60_000;
let rounds = 0;
do {
  const env = { FUZZ_SEED: String(randomInt(2 ** 31)), FUZZ_FACTOR: String(CASES_FACTOR) };
  console.log(`Round ${++rounds}: FUZZ_SEED=${env.FUZZ_SEED} FUZZ_FACTOR=${env.FUZZ_FACTOR}`);
  const args = ['run', '.property.', '--testTimeout', String(TEST_LIMIT_MS), '--reporter', 'dot'];
  const { failed } = await execa('vitest', args, { env, preferLocal: true, stdio: 'inherit', reject: false });
  if (failed) process.exit(1);
} while (performance.now() < deadline);
console.log(`${rounds} rounds found nothing.`);
