// Records the traces in test/fixtures from real runs. Usage: tsx scripts/record-fixtures.ts [NAME...]
// test/fixtures/version-1 is left alone: it proves that old files stay readable.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../src/paths.js';
import { build } from './build.mjs';

const directory = mkdtempSync(join(tmpdir(), 'ohmscope-fixtures-'));
const inFixtures = (name: string) => packagePath('test', 'fixtures', name);

/** The stand-alone solution, with one of its faults planted. */
async function student(fault?: string): Promise<string> {
  const program = join(directory, 'student');
  const flags = ['-g', ...(fault ? [`-D${fault}`] : []), '-o', program];
  await execa('gcc', [...flags, 'student.c', 'call_ohmthread_exit.s'], { cwd: packagePath('test', 'guests') });
  return program;
}

/** The arguments of `ohmscope record`. */
const FIXTURES: Record<string, () => Promise<string[]>> = {
  demo: async () => ['demo', '--switches', '500'],
  deadlock: async () => ['philosophers-deadlock', '--duration', '20'],
  crowd: async () => [inFixtures('crowd.c'), '--switches', '300', '--', '40'],
  student: async () => [await student(), '--', '100'],
  'student-exact': async () => [await student(), '--exact', '--', '30'],
  'skips-thread': async () => [await student('SKIPS_THREAD'), '--', '100'],
  'runs-zombies': async () => [await student('RUNS_ZOMBIES'), '--', '60'],
  'no-trampoline': async () => [await student('NO_TRAMPOLINE'), '--', '40'],
};

try {
  await build();
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(FIXTURES)) {
    const args = await FIXTURES[name]?.();
    if (!args) throw new Error(`there is no fixture ${name}, only ${Object.keys(FIXTURES).join(', ')}`);
    const command = [packagePath('dist', 'cli.js'), 'record', '--force', '-o', inFixtures(`${name}.trace.gz`), ...args];
    // Any other status is the guest's own.
    const { exitCode, stderr } = await execa(process.execPath, command, { stdin: 'ignore', reject: false });
    if (exitCode === 2) throw new Error(stderr);
    console.log(`recorded ${name}`);
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
