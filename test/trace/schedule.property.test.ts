import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/errors.js';
import { readSchedule, writeSchedule } from '../../src/trace/schedule.js';
import { scratchDirectory } from '../helpers/programs.js';
import { seeded } from '../helpers/property.js';

const directory = scratchDirectory();
const [whole, changed] = [join(directory, 'whole.schedule'), join(directory, 'changed.schedule')];

const text = fc.string({ unit: 'grapheme' }).filter((each) => !each.includes('\0'));
const schedules = fc.record(
  {
    format: fc.constant('ohmscope-schedule'),
    version: fc.constant(1),
    program: text,
    fingerprint: text,
    args: fc.array(text, { maxLength: 3 }),
    failure: text,
    seed: fc.nat(),
    timerFrom: fc.maxSafeNat(),
    ticks: fc.uniqueArray(fc.integer({ min: 1 })).map((steps) => steps.sort((a, b) => a - b).map((step) => ({ step }))),
  },
  { noNullPrototype: true },
);

function savedText(schedule) {
  writeSchedule(whole, schedule);
  return readFileSync(whole, 'utf8');
}

/** Whatever is accepted must be safe to hand to a guest. */
function expectUsableOrRefused(content) {
  writeFileSync(changed, content);
  let schedule: ReturnType<typeof readSchedule>;
  try {
    schedule = readSchedule(changed);
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toMatch(/changed\.schedule.*\n.*ohmscope/s);
    return;
  }
  const steps = schedule.ticks.map(({ step }) => step);
  expect(steps).toEqual([...new Set(steps)].sort((a, b) => a - b));
  for (const count of [...steps, schedule.seed, schedule.timerFrom])
    expect(Number.isSafeInteger(count) && count >= 0).toBe(true);
  expect(schedule.args.join('')).not.toContain('\0');
}

test('a schedule reads back, however an editor has saved it', () => {
  const savings = fc.constantFrom(
    (saved) => saved,
    (saved) => `\ufeff${saved.replaceAll('\n', '\r\n')}`,
    (saved) => Buffer.from(`\ufeff${saved}`, 'utf16le'),
  );
  const property = fc.property(schedules, savings, (schedule, save) => {
    writeFileSync(changed, save(savedText(schedule)));
    expect(readSchedule(changed)).toEqual(schedule);
  });
  fc.assert(property, seeded(40));
});

test('damaged bytes give a usable schedule, or an error with its cure', () => {
  const property = fc.property(
    schedules,
    fc.nat(),
    fc.nat(9),
    fc.uint8Array({ maxLength: 4 }),
    (schedule, at, cut, put) => {
      const bytes = Buffer.from(savedText(schedule));
      const from = at % bytes.length;
      expectUsableOrRefused(Buffer.concat([bytes.subarray(0, from), put, bytes.subarray(from + cut)]));
    },
  );
  fc.assert(property, seeded());
});

test('so does any value in any member', () => {
  const members = fc.constantFrom('version', 'args', 'quantum', 'seed', 'timerFrom', 'ticks');
  const values = fc.oneof(fc.jsonValue(), fc.constant(['\0']), fc.array(fc.record({ step: fc.jsonValue() })));
  const property = fc.property(schedules, members, values, (schedule, member, value) =>
    expectUsableOrRefused(JSON.stringify({ ...schedule, [member]: value })),
  );
  fc.assert(property, seeded());
});
