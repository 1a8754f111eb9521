import fc from 'fast-check';
import { expect, test } from 'vitest';
import { demangle } from '../../src/elf/demangle.js';
import {
  compileExpression,
  ElfFile,
  formatValue,
  importAt,
  readLocals,
  type Type,
  unwind,
} from '../../src/elf/index.js';
import { UserError } from '../../src/errors.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { seeded } from '../helpers/property.js';
import { debugOf, imageOf, open, SHAPES, source } from './helpers.js';

const directory = scratchDirectory();
/** A long fuzz run takes as long as it takes. */
const UNTIMED = { timeout: 0 };
const SECTIONS = [
  ...[
    'info',
    'abbrev',
    'line',
    'line_str',
    'str',
    'str_offsets',
    'addr',
    'ranges',
    'rnglists',
    'loc',
    'loclists',
    'frame',
    'types',
  ].map((name) => `.debug_${name}`),
  ...['.debug_info', '.eh_frame', '.eh_frame_hdr', '.symtab', '.strtab', '.dynsym', '.note.gnu.build-id'],
];
const VALUE = Uint8Array.from({ length: 300 }, (_, index) => index * 37);

function unlessRefused<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

function askType(type: Type | undefined, depth = 2): void {
  if (!type) return;
  expect(formatValue(type, VALUE).length).toBeLessThanOrEqual(60);
  if (depth > 0 && type.kind === 'pointer') askType(type.target, depth - 1);
}

/** Look-ups by address must not even refuse, since they are made in the middle of a run. */
async function askAddress(elf: ElfFile, address: number): Promise<void> {
  elf.symbolAt(address);
  elf.debug?.functionAt(address);
  elf.debug?.lineAt(address);
  importAt(elf, address);
  const registers = Array.from({ length: 17 }, (_, number) => BigInt(number === 16 ? address : 0x7000 + number * 8));
  const readWord = (at: number) => BigInt(address + (at % 24));
  const { frames } = unwind({ registers, moduleAt: () => ({ elf, bias: 0 }), readWord, limit: 6 });
  expect(frames[0]?.pc).toBe(address);
  const context = { frames, depth: 0, moduleAt: () => ({ elf, bias: 0 }), read: async () => VALUE };
  const [scope] = elf.debug?.scopesAt(address) ?? [];
  if (scope) await readLocals(context, scope);
}

async function askEverything(bytes: Uint8Array, addresses: number[]): Promise<void> {
  const elf = unlessRefused(() => new ElfFile(bytes, 'mutant'));
  if (!elf) return;
  unlessRefused(() => [elf.imports, elf.symbol('main'), elf.symbols.map((symbol) => elf.readableName(symbol))]);
  try {
    for (const address of addresses) await askAddress(elf, address);
  } catch (error) {
    // A damaged section can claim to be compressed with zstd, which is refused wherever it is met.
    if (!(error instanceof UserError && error.problem.includes('zstd'))) throw error;
  }
  const { debug } = elf;
  if (!debug) return;
  for (const variable of unlessRefused(() => debug.variables) ?? []) {
    unlessRefused(() => [askType(variable.type), variable.file]);
  }
  for (const name of ['tcb_t', 'state', 'Thread']) unlessRefused(() => askType(debug.type(name)));
  unlessRefused(() => debug.functionNamed('main').map(({ low }) => debug.afterPrologue(low)));
  unlessRefused(() => [debug.addressesOfLine('shapes.c', 62), debug.addressesOfLine('scheduler.cpp', 70)]);
  for (const text of ['threads[tid].next->state', 'current->id', 'twin', 'missing']) {
    unlessRefused(() => compileExpression(debug, text));
  }
}

/** Where edits go, so that the small tables get as many as the large ones. */
function targetsIn(elf: ElfFile): { start: number; length: number }[] {
  const { bytes } = elf;
  const sections = SECTIONS.flatMap((name) => elf.section(name)?.bytes ?? []).filter(
    (each) => each.buffer === bytes.buffer,
  );
  return [
    // A decompressed section is not in the file, so its stored form is reached through the last target.
    ...sections
      .filter((section) => section.buffer === bytes.buffer)
      .map((section) => ({ start: section.byteOffset - bytes.byteOffset, length: section.length }))
      .filter(({ start, length }) => start >= 0 && start + length <= bytes.length),
    { start: 0, length: 800 },
    { start: bytes.length - 2500, length: 2500 },
    { start: 0, length: bytes.length },
  ];
}

const replacement = fc.oneof(
  fc.uint8Array({ minLength: 1, maxLength: 1 }),
  fc.uint8Array({ minLength: 1, maxLength: 8 }),
  fc
    .tuple(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(24))
    .map(([byte, more]) => new Uint8Array(1 + more).fill(byte)),
);

test.for([
  { build: 'gcc -O2', sources: SHAPES, runs: 120 },
  { build: 'gcc -O2 -gdwarf-3 -flto -rdynamic -fno-asynchronous-unwind-tables', sources: SHAPES, runs: 80 },
  { build: 'clang -O2 -ffunction-sections', sources: SHAPES, runs: 120 },
  { build: 'gcc -gz', sources: SHAPES, runs: 50 },
  { build: 'g++ -O2 -gdwarf-4 -fdebug-types-section', sources: [source('scheduler.cpp')], runs: 20 },
])('a damaged program from $build gives results or a UserError', UNTIMED, async ({ build, sources, runs }) => {
  const [compiler, ...flags] = build.split(' ');
  const original = open(await compile(directory, [...flags, ...sources], compiler));
  const functions = original.symbols.filter(({ kind }) => kind === 'function').slice(0, 40);
  const plt = original.section('.plt')?.address ?? 0;
  const addresses = [plt + 20, ...functions.flatMap(({ address, size }) => [address, address + size - 1])];
  const edit = fc.tuple(fc.constantFrom(...targetsIn(original)), fc.noBias(fc.nat()), replacement);
  const keptLength = fc.nat(original.bytes.length);
  const damage = fc.oneof(
    { weight: 19, arbitrary: fc.tuple(fc.array(edit, { minLength: 1, maxLength: 6 }), fc.constant(undefined)) },
    { weight: 1, arbitrary: fc.tuple(fc.array(edit), keptLength) },
  );
  const property = fc.asyncProperty(damage, async ([edits, kept]) => {
    const bytes = new Uint8Array(original.bytes);
    for (const [{ start, length }, place, replacing] of edits) {
      const at = start + (place % length);
      bytes.set(replacing.subarray(0, bytes.length - at), at);
    }
    await askEverything(bytes.subarray(0, kept), addresses);
  });
  await fc.assert(property, seeded(runs));
});

const soupOf = (tokens: string) =>
  fc.array(
    fc.oneof(
      { weight: 12, arbitrary: fc.constantFrom(...tokens.split(' ')) },
      fc.string({ unit: 'binary', maxLength: 2 }),
    ),
  );

test('any expression is located or refused', UNTIMED, async () => {
  const elf = open(await compile(directory, ['-no-pie', ...SHAPES]));
  const start = fc.constantFrom('threads', 'current', '*current', '(*ready)', 'grid', '(', '**row', "'queue.c'::", '');
  const rest = soupOf(
    "[tid] [1] [-1] [9007199254740991] ->next .next .name .usage ->items twin [ ] ( ) * . -> :: ' < > + / & (int*) 1.5 sizeof",
  );
  const property = fc.asyncProperty(start, rest, async (first, tokens) => {
    const expression = unlessRefused(() => compileExpression(debugOf(elf), first + tokens.join('')));
    const address = await expression?.locate(imageOf(elf), 0);
    expect(address === undefined || (Number.isSafeInteger(address) && address > 0)).toBe(true);
  });
  await fc.assert(property, seeded(1000));
  expect(() => compileExpression(debugOf(elf), '('.repeat(100_000))).toThrow(UserError);
});

test('any mangled name gives a name', UNTIMED, () => {
  const tokens = soupOf('N E I Z L St S_ T0_ C1 D2 Ul _ 3foo 99 B ix Li5E GV Thn8_');
  fc.assert(
    fc.property(tokens, (parts) => demangle(`_Z${parts.join('')}`).length > 0),
    seeded(1000),
  );
});
