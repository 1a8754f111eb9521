import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventPacker, unpackEvents } from '../../src/trace/packed-events.js';
import { seeded } from '../helpers/property.js';
import { anyEvents, fixture, readAll } from './helpers.js';

function sent(packer: EventPacker, events) {
  for (const event of events) packer.add(event);
  return unpackEvents(structuredClone(packer.take()));
}

test('events arrive as they were sent, batch after batch', () => {
  const packer = new EventPacker();
  const property = fc.property(anyEvents, (events) => {
    expect(sent(packer, events)).toEqual(events);
    expect(packer.count).toBe(0);
  });
  fc.assert(property, seeded());
});

test('so do those of an exact run, with their nested lists and flags', async () => {
  const { events } = await readAll(fixture('student-exact.trace.gz'));
  expect(sent(new EventPacker(), events)).toEqual(events);
});

test('a member that is undefined is left out, and numbers keep their size', () => {
  const event = { type: 'end', t: 2 ** 40 + 0.5, how: 'exit', status: -1 };
  expect(sent(new EventPacker(), [{ ...event, thread: undefined }])).toStrictEqual([event]);
});
