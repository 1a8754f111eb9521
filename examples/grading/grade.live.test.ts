// Grades one solution of the exercise by what it does:
//
//   SUBMISSION=handed-in/0042 npx vitest run grade
//
// The directory holds the solution's .c and .s files, without a main(). With no SUBMISSION, ohmscope's own runtime
// is graded. QEMU is no sandbox: run other people's code in a container or under an account made for it.
import { readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { record, type Trace } from 'ohmscope';
import 'ohmscope/vitest';
import { beforeAll, expect, test } from 'vitest';

const scenario = fileURLToPath(new URL('scenario.c', import.meta.url));
const directory = process.env.SUBMISSION;
const files = directory ? readdirSync(directory).map((name) => resolve(directory, name)) : [];

let trace: Trace;

beforeAll(async () => {
  // With a seed, every run gives the same marks. The duration ends a solution that never switches.
  trace = await record([scenario, ...files.filter((file) => /\.[csS]$/.test(file))], {
    seed: 1,
    switches: 150,
    duration: 20,
  });
}, 90_000);

test('it keeps switching, and does not crash', () => {
  expect(trace.end?.how).toBe('stopped');
  expect(trace.switches.length).toBeGreaterThanOrEqual(150);
});

test('main is thread 1, and new threads count from 2', () => {
  const threads = trace.threads.map(({ id, name }) => `${id} ${name}`);
  expect(threads).toEqual(['1 main', '2 spins', '3 spins', '4 returns', '5 calls_exit']);
});

test('threads take turns', () => {
  expect(trace).toBeRoundRobin();
  expect(trace).toShareCpuFairly();
});

test('a thread gets its argument, and what it returns is kept', () => {
  expect(trace).toHaveExitedWith('returns', 42);
});

test('ohmthread_exit keeps its value, and ends the thread for good', () => {
  expect(trace).toHaveExitedWith('calls_exit', 129);
  expect(trace).toNeverRunAfterExit();
});
