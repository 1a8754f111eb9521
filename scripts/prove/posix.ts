// npm run prove:posix -- [--privileged] DIRECTORY [NAME]...
// Runs the thread and semaphore cases of the Open POSIX Test Suite, unpacked in DIRECTORY, on glibc's threads. Each one
// that passes there must pass on ohmthread too. With --privileged, root stays root, which the cases on priorities need.
import assert from 'node:assert/strict';
import { cpSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { messageOf } from '../../src/errors.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { inParallel } from '../../src/toolchain/build-tools.js';
import { AS_ORDINARY_USER, directoryForOrdinaryUser, scratch, shown } from './common.js';

/** Most of a case's time is spent asleep. */
const CASES_AT_ONCE = 8;
/** ohmthread computes on one core what glibc spreads over all of them. */
const LIMIT_SECONDS = { glibc: 60, ohmthread: 120 * availableParallelism() };
/** The suite is written in the C of 2005. */
const FLAGS = ['-w', '-std=gnu99', '-fcommon', '-D_GNU_SOURCE'];

const { values, positionals } = parseArgs({ options: { privileged: { type: 'boolean' } }, allowPositionals: true });
const [directory, ...filters] = positionals;
const asUser = values.privileged ? [] : AS_ORDINARY_USER;
assert(directory, 'Name the directory of the unpacked suite.');
const include = resolve(directory, 'include');
const interfaces = resolve(directory, 'conformance', 'interfaces');
const cases = readdirSync(interfaces, { recursive: true, encoding: 'utf8' })
  .filter((name) => /^(pthread|sem)_\w+\/\d+-\d+\.c$/.test(name))
  .filter((name) => filters.length === 0 || filters.some((filter) => name.includes(filter)))
  .sort();
const cwd = await directoryForOrdinaryUser('work');
process.env.OHMSCOPE_CACHE = join(scratch, 'cache');

const BUILDS = {
  glibc: (source: string, output: string) => execa('gcc', [...FLAGS, '-I', include, source, '-pthread', '-o', output]),
  ohmthread: async (source: string, output: string) =>
    cpSync(await buildProgram([source], { includeDirs: [include], variables: { CFLAGS: FLAGS.join(' ') } }), output),
};

/** Why the case fails, or undefined if it passes. */
async function failureOn(threads: keyof typeof BUILDS, name: string): Promise<string | undefined> {
  const program = join(scratch, `${threads}-${name.replace('/', '-')}.out`);
  try {
    await BUILDS[threads](join(interfaces, name), program);
    // `timeout` ends the whole process group, so also the children of a case that hangs.
    await execa('timeout', ['--signal=KILL', String(LIMIT_SECONDS[threads]), ...asUser, program], {
      cwd,
      stdio: 'ignore',
    });
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

let passOnGlibc = 0;
const failures: string[] = [];
await inParallel(cases, CASES_AT_ONCE, async (name) => {
  if (await failureOn('glibc', name)) return;
  passOnGlibc++;
  const failure = await failureOn('ohmthread', name);
  if (failure) failures.push(`${name}: ${failure}`);
});

assert(passOnGlibc > 0, `No case in ${interfaces} passes on glibc.`);
shown(`${passOnGlibc} of ${cases.length} cases pass on glibc`);
assert(failures.length === 0, `${failures.length} of those fail on ohmthread:\n${failures.join('\n')}`);
shown('all of those pass on ohmthread');
