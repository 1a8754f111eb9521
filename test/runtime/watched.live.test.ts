import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { checkJson } from '../check/run.js';
import { ofType, watchLive } from '../helpers/live.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';
import { testFile, withEnv } from './run.js';

const directory = scratchDirectory();
const watched = () => buildProgram([testFile('programs', 'watched.c')]);

test("unwinding survives the trap that exact mode puts in place of a thread's return address", async () => {
  const args = ['record', testFile('programs', 'unwinds.cc'), '--exact', '-o', join(directory, 'run.trace')];
  expect(await ohmscope(args)).toMatchObject({ exitCode: 0, stdout: 'unwound' });
});

test("C11's threads are seen under their functions' names, and a wait for input as that", async () => {
  const { events, until } = await watchLive(await watched());
  const mainWait = () => ofType(events, 'thread').find(({ thread, wait }) => thread === 1 && wait)?.wait;
  const otherName = () => ofType(events, 'spawn').find(({ thread }) => thread === 2)?.name;
  await until(() => mainWait() !== undefined && otherName() !== undefined);
  expect(mainWait()).toEqual({ kind: 'other', object: 'stdin' });
  expect(otherName()).toBe('computes');
});

test('a walk through the handler takes the lines of the exercise in their order, and no others', async () => {
  // With no tick, the first pass through the handler is the one in which main blocks.
  const { paused } = await withEnv({ OHMTHREAD_QUANTUM_US: '600000000' }, async () =>
    watchLive(await watched(), [], { breaks: ['alarm_handler'] }),
  );
  const functions: (string | undefined)[] = [];
  for (let { walk } = await paused(); walk; { walk } = await paused({ do: 'step', by: 'line' })) {
    if (walk.place.function !== functions.at(-1)) functions.push(walk.place.function);
    if (functions.lastIndexOf('alarm_handler') > 0) break;
  }
  expect(functions.join(' ')).toBe(
    'alarm_handler schedule save_registers schedule start_thread schedule alarm_handler',
  );
});

test('a deadlock in C++ is found, although a thread waits for a future, and names the std::mutex', async () => {
  const { findings } = await checkJson([testFile('programs', 'deadlock.cc')]);
  expect(findings).toMatchObject([{ rule: 'deadlock', evidence: expect.stringContaining('rooms[2].door (held by') }]);
});
