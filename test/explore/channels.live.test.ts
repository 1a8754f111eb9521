import { explore, record } from 'ohmscope';
import { describe, expect, test } from 'vitest';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { printed } from '../helpers/live.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';
import { guest } from './helpers.js';

const cwd = scratchDirectory();
const source = guest('channels.c');
const ENDLESS_WAIT = 'the program waits for a signal or for input that nothing can send';

describe.concurrent('long writes, MSG_WAITALL and an eventfd let the other thread run', () => {
  test('in a search', async () => {
    const result = await explore(source, { runs: 10, jobs: 1 });
    expect(result).toMatchObject({ failure: undefined, status: 0, unfinished: 0, unrepeatable: 0 });
  });

  test('under QEMU', async () => {
    expect(printed((await record(source, { seed: 0 })).events)).toBe('delivered\n');
  });
});

test.concurrent.each([
  ['socket', 'natively'],
  ['eventfd', 'natively'],
  ['socket', 'under QEMU'],
])('a wake-up that is lost on a %s is a deadlock, %s', async (kind, host) => {
  const qemu = host === 'natively' ? undefined : findQemu();
  const { failure } = await explore(source, { args: [kind], runs: 40, jobs: 1, qemu });
  expect(failure).toMatchObject({ kind: 'deadlock', message: ENDLESS_WAIT, isUndisturbed: false });
});

test.concurrent('check has no verdict on a schedule that ends in such a wait, and record announces it', async () => {
  await ohmscope(['explore', source, '--jobs', '1', '--', 'pipe'], { cwd });
  const replay = [source, '--schedule', 'channels.schedule'];
  const [{ exitCode, stdout, stderr }, recorded] = await Promise.all([
    ohmscope(['check', ...replay], { cwd }),
    ohmscope(['record', ...replay, '--duration', '0.1', '-o', 'wait.trace'], { cwd }),
  ]);
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining('No verdict. The program was still running')]);
  expect(stdout.replace(/\s+/g, ' ')).toContain(`but the schedule ends in a failure: ${ENDLESS_WAIT}.`);
  expect(stdout).not.toContain('No findings');
  expect(recorded.stderr.split('\n')).toContain(`ohmscope: The schedule ends in a failure: ${ENDLESS_WAIT}.`);
});
