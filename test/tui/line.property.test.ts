import fc from 'fast-check';
import stringWidth from 'string-width';
import { describe, expect, it } from 'vitest';
import { printable } from '../../src/text.js';
import { fold, type Line, pad, span, toAnsi, wrap } from '../../src/tui/text/line.js';
import { table } from '../../src/tui/text/table.js';
import { seeded } from '../helpers/property.js';

const AWKWARD = ['\x1b[2J', '\x9b', '\r', '\x07', '漢', '😀', '👩‍🔬', 'e\u0301', '\u200b', '\u202e', ' ', 'a'];
const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...AWKWARD), maxLength: 20 }),
  fc.string({ unit: 'grapheme', maxLength: 20 }),
  fc.string({ maxLength: 40 }),
);
const textOf = (spans: Line) => spans.map((part) => part.text).join('');
const cells = (spans: Line) => spans.reduce((sum, part) => sum + stringWidth(part.text), 0);

describe('rows of any text', () => {
  it('are as wide as asked, and hold nothing that a terminal obeys', () => {
    fc.assert(
      fc.property(fc.array(text, { maxLength: 3 }), fc.nat(50), (parts, width) => {
        const row = pad(parts, width);
        expect(cells(row)).toBe(width);
        expect(printable(toAnsi(row))).toBe(toAnsi(row));
      }),
      seeded(300),
    );
  });

  it('lose nothing when they are folded', () => {
    fc.assert(
      fc.property(text, fc.integer({ min: 8, max: 30 }), (content, width) => {
        const rows = fold(span(content), width);
        expect(textOf(rows)).toBe(span(content).text);
        for (const row of rows) expect(cells([row])).toBeLessThanOrEqual(width);
      }),
      seeded(200),
    );
  });

  it('keep the columns of a table still', () => {
    const columns = [
      { heading: 'name', width: 6, grow: 1, cell: (row: string) => row },
      { heading: 'end', width: 3, cell: () => '|||' },
    ];
    fc.assert(
      fc.property(fc.array(text, { maxLength: 4 }), fc.integer({ min: 10, max: 60 }), (rows, width) => {
        for (const row of table(columns, rows, width).slice(1)) {
          expect(textOf(row).endsWith(' |||')).toBe(true);
          expect(cells(row)).toBe(width);
        }
      }),
      seeded(),
    );
  });
});

it('wraps between words, and not where the style changes inside one', () => {
  const rows = wrap(['thread ', span('3', '1'), "'s stack is full"], 9);
  expect(rows.map(textOf)).toEqual(['thread', "3's stack", 'is full']);
});
