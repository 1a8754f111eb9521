// What outlasts a run, or is shared with the other runs, must not decide the verdict.
import { randomInt } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { explore, record } from 'ohmscope';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../helpers/programs.js';
import { guest } from './helpers.js';

const directory = scratchDirectory();
const source = guest('system-objects.c');
const CLEAN = { failure: undefined, status: 0, unfinished: 0, unrepeatable: 0 };
const freshKey = () => String(randomInt(2 ** 20, 2 ** 30));

test.concurrent.each(['named', 'semop', 'msgrcv', 'mq', 'flock'])(
  'locks made of %s let other threads run, and each run starts without those of the last',
  async (kind) => {
    const result = await explore(source, { args: [kind, freshKey()], runs: 30, jobs: 2 });
    expect(result).toMatchObject({ ...CLEAN, schedules: 30 });
  },
);

test.concurrent.each(['named', 'semop', 'msgrcv'])('a deadlock on %s is found, and leaves nothing', async (kind) => {
  const args = [kind, freshKey()];
  const { failure } = await explore(source, { args: [...args, 'crossed'], runs: 200, jobs: 2 });
  expect(failure).toMatchObject({ kind: 'deadlock', isUndisturbed: false, schedule: { ticks: [expect.anything()] } });
  expect(await explore(source, { args, runs: 1 })).toMatchObject(CLEAN);
});

test.concurrent('a semaphore that was there before the run stays', async ({ onTestFinished }) => {
  const key = freshKey();
  const path = `/dev/shm/sem.ohmscope-test-${key}`;
  writeFileSync(path, Buffer.alloc(32));
  onTestFinished(() => rmSync(path, { force: true }));
  const { failure } = await explore(source, { args: ['named', key], runs: 1 });
  expect(failure).toMatchObject({ kind: 'assertion', isUndisturbed: true });
  expect(existsSync(path)).toBe(true);
});

test.concurrent('a wait for a file lock lets other threads run under QEMU too', async () => {
  const { events } = await record(source, { args: ['flock', '0'], seed: 0 });
  expect([...events].at(-1)).toMatchObject({ type: 'end', how: 'exit', status: 0 });
});

test.concurrent('runs that disturb each other through a file are made one at a time', async () => {
  const result = await explore(guest('shared-file.c'), { args: [join(directory, 'log')], runs: 200, jobs: 4 });
  expect(result).toMatchObject({ ...CLEAN, schedules: 200 });
});
