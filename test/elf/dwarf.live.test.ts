import { execa } from 'execa';
import { beforeAll, describe, expect, test } from 'vitest';
import { compileExpression, type DebugInfo, type ElfFile, type Type } from '../../src/elf/index.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { askGdb, debugOf, type Facts, open, present, SHAPES, source } from './helpers.js';

const directory = scratchDirectory();

const C_BUILDS = [
  'gcc -O0',
  'gcc -O2',
  'gcc -O0 -gdwarf-2 -gstrict-dwarf -no-pie',
  'gcc -O2 -gdwarf-3',
  'gcc -O2 -gdwarf-4 -static',
  'gcc -O0 -gz -gdwarf64 -fcf-protection',
  'gcc -O2 -flto -rdynamic',
  'gcc -O0 -ffunction-sections -Wl,--gc-sections,--export-dynamic',
  'clang -O0',
  'clang -O2',
  'clang -O0 -gdwarf-2',
  'clang -O2 -gdwarf-4 -gz -static',
  'clang -O2 -ffunction-sections -Wl,--gc-sections,--export-dynamic',
];
const CPP_BUILDS = [
  'g++ -O0',
  'g++ -O2 -gdwarf-4',
  'g++ -O2 -flto -rdynamic',
  'g++ -O0 -gdwarf-4 -fdebug-types-section',
  'clang++ -O0',
  'clang++ -O2 -fdebug-types-section',
];

const C_EXPRESSIONS = [
  ...['threads', 'threads[1]', 'threads[2].high', 'threads[3].usage', 'threads[0].start', 'threads[0].name'],
  ...['threads[0].next', 'threads[0].state', 'current', 'tight', 'grid', 'grid[1]', 'grid[1][2]', 'greeting', 'row'],
  ...['formatters', 'on_tick', 'ticking', 'precise', 'ready', 'next_id::counter'],
];
const CPP_EXPRESSIONS = [
  ...['green::first', 'green::first.id', 'green::first.label', 'green::first.state', 'green::Thread::created'],
  ...['green::Scheduler::current', 'green::pool', 'green::pool.slots[2]', 'green::all', 'green::shared'],
];

/** gcc moves this line to main.cold, below main, and gdb then wrongly breaks at the start of main. */
const ABORT_LINE = 79;

const FUNCTIONS = { c: ['main', 'next_id', 'queue_length'], cpp: ['Scheduler::yield', 'take', 'main'] };
const BREAK_LINES = Array.from({ length: 26 }, (_, index) => 60 + index).filter((line) => line !== ABORT_LINE);
const BREAK_PLACES = [...BREAK_LINES.map((line) => `shapes.c:${line}`), ...FUNCTIONS.c];

interface Built {
  program: string;
  elf: ElfFile;
  debug: DebugInfo;
  /** Those of every byte of the functions. */
  addresses: number[];
  facts: Facts;
}

/** gdb is asked once for each build, since starting it takes longer than any question. */
function built(build: string, sources: string[], names: string[], question: object) {
  const result = {} as Built;
  beforeAll(async () => {
    const [compiler, ...flags] = build.split(' ');
    const program = await compile(directory, [...flags, ...sources], compiler);
    result.program = program;
    result.elf = open(program);
    result.debug = debugOf(result.elf);
    const functions = names.flatMap((name) => result.debug.functionNamed(name));
    expect(functions.length).toBeGreaterThanOrEqual(names.length);
    result.addresses = functions.flatMap(({ low, high }) => Array.from({ length: high - low }, (_, at) => low + at));
    result.facts = await askGdb<Facts>(program, 'facts', { ...question, addresses: result.addresses });
  });
  return result;
}

function layout(type: Type) {
  const members = type.kind === 'struct' ? type.members : [];
  return members.map((each) => [
    each.name,
    each.offset * 8 + (each.bitOffset ?? 0),
    each.bitSize ?? each.type.size * 8,
  ]);
}

function compareValues({ debug, facts: { values } }: Built, expressions: string[], withNames: boolean) {
  for (const [index, text] of expressions.entries()) {
    const { type, fixedAddress } = compileExpression(debug, text);
    const { name, ...expected } = present(values[index]);
    expect({ address: fixedAddress, size: type.size, members: layout(type) }, text).toEqual(expected);
    const plain = (written: string) => written.replaceAll(' ', '').replace('...}', '…}');
    if (withNames) expect(plain(type.name), text).toBe(plain(name));
  }
}

async function compareLines({ program, debug, addresses, facts: { lines } }: Built) {
  const ours = addresses.map((address) => debug.lineAt(address)).map((at) => (at ? `${at.file}:${at.line}` : null));
  const expected = [...lines];
  for (const [index, address] of addresses.entries()) {
    if (ours[index] === lines[index]) continue;
    // gdb skips a row with a discriminator that repeats the line before, even if it has skipped that one too.
    const { stdout } = await execa('addr2line', ['-e', program, address.toString(16)]);
    expected[index] = /^(.*) \(discriminator \d+\)$/.exec(stdout)?.[1] ?? lines[index] ?? null;
  }
  expect(ours).toEqual(expected);
}

describe.each(C_BUILDS)('%s', (build) => {
  const c = built(build, SHAPES, FUNCTIONS.c, { expressions: C_EXPRESSIONS, places: BREAK_PLACES });

  test('addresses, layouts and type names are those of gdb', () => compareValues(c, C_EXPRESSIONS, true));

  test('every byte of code has the line that gdb gives it', () => compareLines(c));

  test('lines and functions break where gdb breaks', () => {
    const ours = [
      ...BREAK_LINES.map((line) => c.debug.addressesOfLine('guests/shapes.c', line)),
      ...FUNCTIONS.c.map((name) => c.debug.functionNamed(name).map(({ low }) => c.debug.afterPrologue(low))),
    ];
    const labelled = (all: number[][]) => all.map((addresses, index) => `${BREAK_PLACES[index]} ${addresses}`);
    expect(labelled(ours)).toEqual(labelled(c.facts.breakpoints));
    const unlikely = present(c.debug.addressesOfLine('shapes.c', ABORT_LINE)[0]);
    expect([c.debug.functionAt(unlikely)?.name, c.debug.lineAt(unlikely)?.line]).toEqual(['main', ABORT_LINE]);
    expect(c.debug.addressesOfLine('apes.c', 70)).toEqual([]);
  });

  test('functions are where their symbols are', () => {
    const { address, size } = present(c.elf.symbol('next_id'));
    const expected = { name: 'next_id', low: address, high: address + size, file: source('shapes.c'), line: 67 };
    expect(c.debug.functionAt(address + size - 1)).toEqual(expected);
    expect(c.debug.functionNamed('unused').length).toBe(c.elf.symbol('unused') ? 1 : 0);
    expect(c.debug.functionAt(1)).toBeUndefined();
    expect(c.debug.lineAt(1)).toBeUndefined();
  });

  test('types and variables are found by name', () => {
    const { debug } = c;
    expect(debug.variable('ready')?.type).toMatchObject({ target: { kind: 'struct', name: 'struct queue', size: 16 } });
    expect(debug.variable('ticks')?.type).toMatchObject({ kind: 'int', size: 8, signed: true });
    expect(debug.variable('counter')).toMatchObject({ name: 'next_id::counter', file: source('shapes.c') });
    expect(debug.variable('twin')).toBeUndefined();
    const twins = ["'shapes.c'::twin", 'queue.c::twin'].map((text) =>
      present(compileExpression(debug, text).fixedAddress),
    );
    expect(twins.map((address) => c.elf.bytesAt(address, 1)?.[0])).toEqual([1, 2]);
    expect(debug.variable('per_thread')).toBeUndefined();
    expect(debug.type('tcb_t')?.size).toBe(debug.type('struct tcb')?.size);
    expect(debug.type('state')).toMatchObject({
      kind: 'enum',
      signed: true,
      values: Object.entries({ DEAD: -1n, READY: 0n, RUNNING: 1n, BLOCKED: 200n }).map(([name, value]) => ({
        name,
        value,
      })),
    });
  });
});

describe.each(CPP_BUILDS)('%s', (build) => {
  const cpp = built(build, [source('scheduler.cpp')], FUNCTIONS.cpp, { expressions: CPP_EXPRESSIONS });

  test('addresses and layouts are those of gdb', () => compareValues(cpp, CPP_EXPRESSIONS, false));

  test('every byte of code has the line that gdb gives it', () => compareLines(cpp));

  test('names are qualified', () => {
    const { elf, debug } = cpp;
    expect(elf.readableName(present(elf.symbol('_ZN5green9Scheduler5yieldEv')))).toBe('green::Scheduler::yield');
    expect(elf.readableName(present(elf.symbol('_ZN5green6Thread7createdE')))).toBe('green::Thread::created');
    expect(debug.functionNamed('green::Scheduler::yield')).toHaveLength(2);
    expect(debug.variable('hidden')?.name).toBe('green::hidden');
    expect(debug.variable('only')?.name).toBe('green::Scheduler::instance::only');
    expect(debug.variable('current')?.type).toMatchObject({ name: 'green::Thread *', target: { kind: 'struct' } });
    expect(debug.type('green::State')).toMatchObject({ size: 1, values: [{}, {}, { name: 'Done', value: 250n }] });
  });

  if (build === 'g++ -O0') {
    test('names are readable without debug information', async () => {
      await execa('objcopy', ['--strip-debug', cpp.program, `${cpp.program}.bare`]);
      const elf = open(`${cpp.program}.bare`);
      expect(elf.debug).toBeUndefined();
      const names = elf.symbols.map((symbol) => elf.readableName(symbol));
      const expected = ['Scheduler::yield', 'Thread::~Thread', 'Pool::take', 'hidden', 'Scheduler::instance::only'];
      expect(names).toEqual(expect.arrayContaining(expected.map((name) => `green::${name}`)));
      expect(names).toEqual(expect.arrayContaining(['vtable for green::Thread', 'std::map::operator[]', 'main']));
    });
  }

  test('standard wrappers are what they hold', () => {
    const typeOf = (text: string) => compileExpression(cpp.debug, text).type;
    expect(typeOf('ticks')).toMatchObject({ kind: 'int', name: 'std::atomic<int>' });
    expect(typeOf('quanta')).toMatchObject({ kind: 'array', count: 3 });
    for (const text of ['*last', '*owned', '*shared', 'all[1]', 'boss'])
      expect(typeOf(text).name).toBe('green::Thread');
  });
});
