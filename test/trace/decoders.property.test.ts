import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fullDecoder } from '../../src/trace/decoders.js';
import { GENERAL_REGISTERS, type TraceEvent } from '../../src/trace/events.js';
import { encodeEvents, typeOfPacked } from '../../src/trace/format.js';
import { decodeBySchema } from '../../src/trace/parser.js';
import { seeded } from '../helpers/property.js';
import { anyEvents, fixture, readAll, withValueAt } from './helpers.js';

const packed = (event: TraceEvent): unknown[] => JSON.parse(encodeEvents([event]))[1];
const decode = (list: unknown) => (Array.isArray(list) ? fullDecoder(typeOfPacked(list))?.(0, list) : undefined);

test.each(['demo', 'student-exact'])('every event of %s takes the quick way', async (name) => {
  const { events } = await readAll(fixture(`${name}.trace.gz`));
  expect(events.map((event) => decode(packed(event)))).toStrictEqual(events.map((event) => ({ ...event, t: 0 })));
});

test('each register is unpacked under its own name', () => {
  const regs = Object.fromEntries(GENERAL_REGISTERS.map((name, index) => [name, `0x${index}`]));
  expect(decode(packed({ type: 'regs', t: 0, thread: 1, regs }))).toMatchObject({ regs });
});

test('whatever a decoder accepts, the schema accepts and returns the same', () => {
  const nearMisses = fc.constantFrom(
    ...['0x', '0xG', '0x1\n', 'rax=0x1 ', 'rax=0x1 ymm=0x2', 'rax=0x1 rax=0x2', 'rax=', 'timer', 1.5, 2 ** 53, null],
    ...[[], {}, { later: 1 }, { thread: 3 }, { t: 9 }, { high: '0x1', later: 1 }, JSON.parse('{"__proto__":"0x1"}')],
  );
  const steps = fc.array(fc.nat(), { minLength: 1, maxLength: 5 });
  let accepted = 0;
  const property = fc.property(anyEvents, steps, fc.oneof(nearMisses, fc.jsonValue()), (events, path, value) => {
    for (const event of events) {
      const changed = withValueAt(packed(event), path, value);
      const decoded = decode(changed);
      if (!decoded) continue;
      accepted++;
      expect(decoded).toStrictEqual(decodeBySchema(0, changed));
    }
  });
  fc.assert(property, seeded(300));
  expect(accepted).toBeGreaterThan(100);
});
