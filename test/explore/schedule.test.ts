import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSchedule, writeSchedule } from '../../src/trace/schedule.js';
import { scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const path = join(directory, 'bank.schedule');
const schedule = {
  format: 'ohmscope-schedule',
  version: 1,
  program: 'bank.c',
  fingerprint: '0123456789abcdef',
  args: ['two words', '"'],
  failure: 'the output differs',
  seed: 0,
  timerFrom: 900,
  ticks: [{ step: 11, thread: 2, at: 'bank.c:15' }, { step: 40 }],
};

test('a schedule reads back as it was written, and may replace another', () => {
  writeSchedule(path, { ...schedule, ticks: [] });
  expect(readSchedule(path).ticks).toEqual([]);
  writeSchedule(path, schedule);
  expect(readSchedule(path)).toEqual(schedule);
});

test('no other file is replaced', () => {
  const notes = join(directory, 'notes');
  writeFileSync(notes, 'about ohmscope-schedule');
  expect(() => writeSchedule(notes, schedule)).toThrow(/exists, and is not a schedule/);
  expect(readFileSync(notes, 'utf8')).toBe('about ohmscope-schedule');
});

test.each([
  ['', /is not a schedule/],
  ['null', /is not a schedule/],
  ['{"format":"ohmscope-trace"}', /is not a schedule/],
  [JSON.stringify(schedule).slice(0, -9), /is damaged: it is not valid JSON/],
  [JSON.stringify({ ...schedule, version: 2 }), /has version 2 .*\nUpdate ohmscope/],
  [JSON.stringify({ ...schedule, ticks: [{ step: -1 }] }), /is damaged at ticks.0.step/],
  [JSON.stringify({ ...schedule, ticks: schedule.ticks.toReversed() }), /the steps must rise/],
])('%s is refused', (text, message) => {
  writeFileSync(path, text);
  expect(() => readSchedule(path)).toThrow(message);
});
