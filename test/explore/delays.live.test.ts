// Deadlocks that leave other threads running, and failures that need a thread to be held up while others sleep.
import { join } from 'node:path';
import { explore } from 'ohmscope';
import { expect, test } from 'vitest';
import { writeSchedule } from '../../src/trace/schedule.js';
import { checkJson } from '../check/run.js';
import { scratchDirectory } from '../helpers/programs.js';
import { guest, storyOf } from './helpers.js';

const directory = scratchDirectory();
const source = guest('dawdlers.c');
const PARTIAL = { kind: 'deadlock', message: 'some threads wait for each other', isUndisturbed: false };

test.concurrent('a cycle is a failure although main ends the program well', async () => {
  const { failure } = await explore(source, { defines: ['PUNCTUAL'], runs: 100, jobs: 1 });
  expect(failure).toMatchObject({ ...PARTIAL, schedule: { delay: undefined, ticks: [{ thread: 2 }] } });
});

test.concurrent('a cycle that needs a delay is found, and check names it in the replay', async () => {
  const result = await explore(source, { runs: 1000, jobs: 1 });
  expect(result.failure).toMatchObject({ ...PARTIAL, schedule: { ticks: [{ thread: 2 }] } });
  expect(storyOf(result).slice(0, 2)).toEqual([
    'Here a tick holds its thread up for 20.0 s, so that others wake meanwhile.',
    'Thread 2 locks `locks[0]` (dawdlers.c:18).',
  ]);

  const path = join(directory, 'delayed.schedule');
  writeSchedule(path, result.failure.schedule);
  const { findings } = await checkJson([source, '--schedule', path]);
  expect(findings).toMatchObject([{ rule: 'deadlock', evidence: expect.stringContaining('the cycle 2 → 3 → 2') }]);
});

test.concurrent.each([
  [
    'deposits',
    'the assertion `balance == 20` fails',
    "Thread 1 writes it (sleepers.c:17), and thread 2's update is lost.",
  ],
  ['signal', 'every thread is blocked', 'Thread 2 writes `is_ready` (sleepers.c:24).'],
])('sleeps do not hide the mistake in %s', async (name, message, sentence) => {
  const result = await explore(guest('sleepers.c'), { args: [name], runs: 1000, jobs: 1 });
  expect(result.failure).toMatchObject({ message, schedule: { delay: expect.any(Number) } });
  expect(storyOf(result)).toContain(sentence);
});

test.concurrent.each([
  ['dawdlers.c', 'whose order rests on sleeps'],
  ['sleepers.c', 'that counts on a time-out being long enough'],
  ['turnstile.c', 'that uses mutexes as semaphores'],
])('%s, a program %s, survives', async (name) => {
  const result = await explore(guest(name), { defines: ['FIXED'], args: ['patient'], runs: 300, jobs: 1 });
  expect(result).toMatchObject({ failure: undefined, schedules: 300, unfinished: 0, unrepeatable: 0 });
});
