import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { createHistory } from '../../src/trace/run-history.js';
import { Recorder } from '../../src/tui/session/recorder.js';
import { scratchDirectory } from '../helpers/programs.js';
import { HEADER, readAll, turns } from '../trace/helpers.js';

const directory = scratchDirectory();
const home = process.cwd();
beforeAll(() => process.chdir(directory));
afterAll(() => process.chdir(home));

const EVENTS = turns(6000);

function open(program: string) {
  const history = createHistory({ ...HEADER, program });
  onTestFinished(() => history.close());
  history.append(EVENTS.slice(0, 5000));
  return { history, recorder: new Recorder(history, () => {}) };
}

it('records the past and then follows, each event once, while the run goes on', async () => {
  const { history, recorder } = open('follows');
  recorder.start();
  for (let next = 5000; next < EVENTS.length; next += 100) {
    await nextTurn();
    history.append(EVENTS.slice(next, next + 100));
  }
  recorder.stop();
  expect((await readAll('follows.trace')).events).toEqual([...EVENTS, { type: 'end', t: 6e7, how: 'stopped' }]);
});

it("has the whole past when it is stopped at once, and the run's own end", async () => {
  const { history, recorder } = open('at-once');
  history.append([{ type: 'end', t: 6e7, how: 'exit', status: 3 }]);
  recorder.start();
  recorder.stop();
  expect((await readAll('at-once.trace')).events).toEqual([...history.events()]);
  expect(recorder.saved).toEqual(['at-once.trace']);
});

it('picks a fresh name in the working directory, whatever the program is called', () => {
  writeFileSync('größe.trace', 'precious');
  mkdirSync('größe-2.trace');
  const { recorder } = open('../-größe der.c');
  recorder.start();
  recorder.stop();
  expect(recorder.saved).toEqual(['größe-3.trace']);
  expect(readFileSync('größe.trace', 'utf8')).toBe('precious');
});
