import { join } from 'node:path';
import { explore, record } from 'ohmscope';
import { expect, test } from 'vitest';
import { pathWith } from '../attach/stand-ins.js';
import { printed } from '../helpers/live.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';
import { guest, storyOf } from './helpers.js';

const cwd = scratchDirectory();
const source = guest('ward.c');
const chore = (name: string) => explore(source, { args: [name], runs: 100, jobs: 1 });

test.concurrent('a block that two threads free is found, and the replays fail too', async () => {
  const found = await ohmscope(['explore', source, '--runs', '100', '--jobs', '1', '--json', '--', 'discard'], { cwd });
  const result = JSON.parse(found.stdout);
  expect(result.failure).toMatchObject({ kind: 'crash', stderr: expect.stringContaining('double free') });
  const { events } = await record(source, { schedule: result.failure.schedule });
  expect([events.at(-1).signal, printed(events)]).toEqual(['SIGABRT', expect.stringContaining('double free')]);

  const replay = ['record', '--via', 'wsl', source, '--schedule', 'ward.schedule', '-o', join(cwd, 'via.trace')];
  const { exitCode, stderr } = await ohmscope(replay, { cwd, env: { PATH: pathWith(cwd, ['wsl']).PATH } });
  expect([exitCode, stderr]).toEqual([134, expect.stringContaining('double free')]);
});

test.concurrent('the step that crashes is told once', async () => {
  const story = storyOf(await chore('drop'));
  expect(story.filter((line) => line.startsWith('Thread 3 frees'))).toEqual([
    expect.stringMatching(/, and the program dies of SIGABRT.$/),
  ]);
});

test.concurrent('neighbouring bit-fields lose an update, and neither is named', async () => {
  expect(storyOf(await chore('tend')).slice(0, 4)).toEqual([
    'Thread 2 reads `patient` (ward.c:33).',
    'Tick.',
    'Thread 3 writes it (ward.c:34).',
    "Thread 2 writes it (ward.c:33), and thread 3's update is lost.",
  ]);
});

test.concurrent('the copy of a struct is torn, also in the replay', async () => {
  const result = await chore('measure');
  expect(result.failure?.message).toBe('the assertion `!copy.lower == !copy.pulse` fails');
  expect(storyOf(result)).toContain('Tick, just before thread 2 writes `chart.pulse` (ward.c:40).');
  const { events } = await record(source, { schedule: result.failure.schedule });
  expect(printed(events)).toContain('!copy.lower == !copy.pulse');
});

test.concurrent('of a loop over an array, the round that fails is told', async () => {
  const story = storyOf(await chore('make-bed'));
  expect(story.filter((line) => line.includes('`is_made[') && !line.includes('assertion'))).toEqual([
    'Thread 1 reads `is_made[1]` (ward.c:81).',
  ]);
});

test.concurrent("a crash deep in a system header is told at the thread's last line of its own", async () => {
  const { failure } = await chore('archive');
  expect(failure.story.at(-1)).toMatchObject({
    text: expect.stringMatching(/^Thread \d goes on into a library \(ward.c:55\), and the program dies of SIGABRT.$/),
    line: 55,
  });
});
