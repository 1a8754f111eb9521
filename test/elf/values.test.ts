import { expect, test } from 'vitest';
import { formatMember, formatValue, readInteger, suggest, type Type } from '../../src/elf/index.js';

const int = (size: number, signed = true): Type => ({ kind: 'int', name: 'int', size, signed, isChar: size === 1 });
const array = (element: Type, count: number): Type => ({
  kind: 'array',
  name: '',
  size: element.size * count,
  element,
  count,
});
const enumeration = (...values: bigint[]): Type => ({
  kind: 'enum',
  name: 'enum',
  size: 1,
  signed: false,
  values: values.map((value) => ({ name: `V${value}`, value })),
});
const struct = (...names: string[]): Type => ({
  kind: 'struct',
  name: '',
  size: names.length,
  isUnion: false,
  members: names.map((name, offset) => ({ name, offset, type: int(1) })),
});
const pointer: Type = { kind: 'pointer', name: 'int *', size: 8, target: int(4) };
const hex = (text: string) => Buffer.from(text, 'hex');
const nameOf = (address: bigint) => (address === 0x401000n ? 'main' : undefined);

test.each([
  [int(2), hex('feff'), '-2'],
  [int(2, false), hex('feff'), '65534'],
  [int(8), hex('00e1f50500000000'), '100000000'],
  [int(8), hex('10203040507f0000'), '0x7f5040302010'],
  [int(8), hex('0010400000000000'), '0x401000'],
  [int(8), hex('0102'), '…'],
  [pointer, hex('0000000000000000'), 'NULL'],
  [pointer, hex('0010400000000000'), 'main'],
  [pointer, hex('2a00000000000000'), '0x2a'],
  [enumeration(0n, 1n, 2n), hex('02'), 'V2'],
  [enumeration(0n, 1n, 2n), hex('03'), '3'],
  [enumeration(1n, 2n, 4n), hex('05'), 'V1|V4'],
  [array(int(1), 8), Buffer.from('a"ü\n\0zz'), '"a\\"ü\\n"'],
  [array(int(1), 99), Buffer.from('head'), '"head…"'],
  [array(int(1), 4), Buffer.from('\x1b[2J'), '{27, 91, 50, 74}'],
  [array(int(1), 4), hex('00000000'), '""'],
  [array(int(1), 4), hex('00000100'), '{0, 0, 1, 0}'],
  [array(int(2), 9), hex('010002000300'), '{1, 2, 3, …}'],
  [array(array(int(2), 2), 2), hex('0100020003000400'), '{{1, 2}, {3, 4}}'],
  [struct('_vptr.Base', 'id'), hex('0907'), '{7}'],
  [struct('_M_dataplus', '_M_string_length'), hex('0907'), '{…}'],
])('formats case %#', (type, bytes, expected) => {
  expect(formatValue(type, bytes, nameOf)).toBe(expected);
});

test('long values are cut to one short line', () => {
  const letters = Buffer.alloc(4000, 'x');
  expect(formatValue(array(int(1), 4000), letters)).toBe(`"${'x'.repeat(57)}…"`);
  expect(formatValue(array(int(4), 1000), letters)).toBe(`{${'2021161080, '.repeat(4)}…}`);
});

test('a member beyond the bytes that were read is not made up', () => {
  expect(formatMember({ name: 'late', offset: 8, type: int(4) }, hex('01020304'))).toBe('…');
  expect(formatMember({ name: 'bits', offset: 3, type: int(4), bitSize: 9, bitOffset: 0 }, hex('01020304'))).toBe('…');
});

test('integers keep all 64 bits', () => {
  expect(readInteger(int(8, false), hex('00ffffffffffffffff'), 1)).toBe(2n ** 64n - 1n);
});

test('suggests near names, best first, and nothing for a far one', () => {
  const names = ['tid', 'threads', 'thread_count', 'Scheduler::current', 'x'];
  expect(suggest('thraeds', names)).toEqual(['threads']);
  expect(suggest('thread', names)).toEqual(['threads', 'thread_count']);
  expect(suggest('Curent', names)).toEqual(['Scheduler::current']);
  expect(suggest('y', names)).toEqual([]);
});
