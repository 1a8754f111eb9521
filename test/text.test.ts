import { expect, test } from 'vitest';
import { printable, printableLines } from '../src/text.js';

test('escapes, C1 controls and direction overrides become visible', () => {
  expect(printable('\x1b[2Jä\x9b\u202e\n')).toBe('^[[2Jä\ufffd\ufffd^J');
});

test('a message keeps its line breaks and tabs', () => {
  expect(printableLines('a\x07\n\tb\r')).toBe('a^G\n\tb^M');
});
