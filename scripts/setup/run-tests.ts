import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../src/errors.js';
import { ensureQemu } from '../../src/toolchain/fetch-qemu.js';
import { HOST_RUNS_GUESTS } from './live-tests.js';
import { fail, root, say } from './packages.mjs';
import { ensureTestTools } from './test-tools.js';

if (HOST_RUNS_GUESTS) {
  try {
    await ensureQemu(say);
    await ensureTestTools(say);
  } catch (error) {
    fail(messageOf(error));
  }
}

const vitest = join(root, 'node_modules', 'vitest', 'vitest.mjs');
const { status } = spawnSync(process.execPath, [vitest, 'run', ...process.argv.slice(2)], {
  cwd: root,
  stdio: 'inherit',
});
process.exitCode = status ?? 1;

if (!HOST_RUNS_GUESTS) {
  const names = readdirSync(join(root, 'test'), { recursive: true, encoding: 'utf8' });
  const leftOut = names.filter((name) => name.includes('.live.test.')).sort();
  say(`Left out ${leftOut.length} test files that need x86-64 Linux to run a guest: ${leftOut.join(', ')}`);
}
