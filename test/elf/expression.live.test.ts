import { describe, expect, test } from 'vitest';
import { compileExpression, formatValue } from '../../src/elf/index.js';
import { UserError } from '../../src/errors.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { debugOf, imageOf, open, present, SHAPES } from './helpers.js';

const directory = scratchDirectory();

describe.each([
  ['gcc', '-gdwarf-5'],
  ['gcc', '-gdwarf-3'],
  ['clang', '-gdwarf-5'],
])('%s %s', async (compiler, version) => {
  const elf = open(await compile(directory, [version, '-no-pie', '-fno-zero-initialized-in-bss', ...SHAPES], compiler));
  const compiled = (text: string) => compileExpression(debugOf(elf), text);

  test.each([
    ['threads[tid].id', '8'],
    [' ( * current ) . next -> state ', 'BLOCKED'],
    ['current->next[-1].name', '"first"'],
    ['*current', '{7, DEAD, 1, -3, 0x10000000000, NULL, 0, 0, NULL, …}'],
    ['threads[0x2].usage', '{0.25, 1.1}'],
    ['threads[grid[0][1]].low', '-2'],
    ['tight', '{120, 5, -77, 3}'],
    ['*grid[1]', '4'],
    ['::ready->length', '3'],
    ['ticking', 'true'],
    ['precise', '-2.5'],
    ['next_id::counter', '2'],
  ])('%s is %s', async (text, expected) => {
    const { type, locate } = compiled(text);
    const bytes = elf.bytesAt(present(await locate(imageOf(elf), 0)), type.size);
    expect(formatValue(type, present(bytes))).toBe(expected);
  });

  test('there is no address behind a null or unreadable pointer, or outside an array', async () => {
    for (const text of ['nobody->next', 'current->next->next->state', 'threads[none]', 'threads[current->id]']) {
      expect(await compiled(text).locate(imageOf(elf), 0), text).toBeUndefined();
    }
    expect(await compiled('*current').locate(async () => undefined, 0)).toBeUndefined();
  });

  test('the bias moves globals, and not what a pointer says', async () => {
    const read = (address: number, size: number) => imageOf(elf)(address - 0x1000, size);
    const fixed = present(compiled('threads[1]').fixedAddress);
    expect(await compiled('threads[1]').locate(read, 0x1000)).toBe(fixed + 0x1000);
    expect(await compiled('*current').locate(read, 0x1000)).toBe(fixed);
    expect(compiled('*current').fixedAddress).toBeUndefined();
  });

  test.each([
    ['curent', 'Did you mean current?'],
    [
      'current->stat',
      'tcb_t has no member stat, at column 10:\n  current->stat\n           ^\nDid you mean state or start',
    ],
    ['tight.zzz', 'Its members are: tag, head, straddling, tail.'],
    ['current.id', 'Write ->id'],
    ['tight->tag', 'with a dot'],
    ['threads[4]', 'Use 0 to 3.'],
    ['threads[current]', 'cannot be an index'],
    ['*current->result', 'has no known layout'],
    ['current->started', 'is a bit field'],
    ['twin', 'shapes.c::twin, queue.c::twin'],
    ['per_thread', 'thread-local'],
    ['threads[1', 'Expected ], at column 10'],
    ['tid + 1', 'at column 5'],
    ['', 'Expected a variable name'],
  ])('%s is refused', (text, message) => {
    expect(() => compiled(text)).toThrow(UserError);
    expect(() => compiled(text)).toThrow(message);
  });
});

test('the members of a struct that clang has split up are still reached', async () => {
  const elf = open(await compile(directory, ['-O2', '-no-pie', ...SHAPES], 'clang'));
  const debug = debugOf(elf);
  const names = debug.variables.map(({ name }) => name).filter((name) => name.startsWith('scheduler'));
  expect(names).toEqual(['scheduler.rounds', 'scheduler.waiting.head']);
  const address = await compileExpression(debug, 'scheduler.waiting.head->length').locate(imageOf(elf), 0);
  expect(elf.bytesAt(present(address), 1)?.[0]).toBe(3);
});
