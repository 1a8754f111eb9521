import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import {
  describeValue,
  evaluateExpression,
  importAt,
  type ReadMemory,
  readLocals,
  unwind,
  type ValueTree,
} from '../../src/elf/index.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { askGdb, debugOf, open, optionsFor, present, type Snapshot, source } from './helpers.js';

const directory = scratchDirectory();

interface SourceFrame {
  function?: string;
  line?: number;
  names: string[];
  values: Record<string, string>;
  /** gdb takes these from registers that the call in progress may have changed. */
  doubtful?: string[];
}

interface Stop extends Snapshot {
  image: { address: number; bytes: string };
  xmm: string[];
  sourceFrames: SourceFrame[];
  expressions?: string[];
}

async function stopsOf(build: string, question = {}) {
  const [compiler, ...flags] = build.split(' ');
  const program = await compile(directory, [...flags, source('locals.c')], compiler);
  return askGdb<Stop[]>(program, 'variables', { at: 'checkpoint', ...question });
}

function memoryOf({ stackAddress, stack, image }: Stop): ReadMemory {
  const regions = [{ address: stackAddress, bytes: stack }, image];
  return async (address, size) => {
    const region = regions.find(
      (each) => address >= each.address && address + size <= each.address + each.bytes.length / 2,
    );
    const from = 2 * (address - (region?.address ?? 0));
    return region && Buffer.from(region.bytes.slice(from, from + 2 * size), 'hex');
  };
}

async function framesOf(stop: Stop) {
  const options = optionsFor(stop);
  const { frames } = unwind(options);
  const read = memoryOf(stop);
  const all = frames.flatMap(({ lookupPc }, depth) => {
    const { elf, bias } = present(options.moduleAt(lookupPc));
    return (elf.debug?.scopesAt(lookupPc - bias) ?? []).map(async (scope) => {
      const locals = await readLocals({ ...options, frames, depth, read, xmm: stop.xmm.map(BigInt) }, scope);
      return { scope, locals, elf, bias, read };
    });
  });
  return Promise.all(all);
}

/** The numbers, pointers and flags that are known, as the oracle lists them. */
function leaves({ name, type, text, children }: ValueTree, outer = ''): [string, string][] {
  if (children && !type.endsWith('*')) return children.flatMap((child) => leaves(child, `${outer}${name}/`));
  const [first = ''] = text.split(' ');
  if (/^[<{]/.test(text)) return [];
  return [[outer + name, /float|double/.test(type) && !first.includes('.') ? `${first}.0` : first]];
}

async function sourceFramesOf(stop: Stop): Promise<SourceFrame[]> {
  const frames = (await framesOf(stop)).map(async ({ scope, locals, read }) => {
    const options = { read, isOpen: (path: string[]) => path.length < 3 };
    const trees = await Promise.all(locals.map(({ name, value }) => describeValue(name, value, options)));
    const values = Object.fromEntries(trees.flatMap((tree) => leaves(tree)));
    return { function: scope.function, line: scope.line, names: locals.map(({ name }) => name).sort(), values };
  });
  return Promise.all(frames);
}

test.concurrent.for(['gcc -O0', 'gcc -O2', 'gcc -O2 -gdwarf-4', 'clang -O0', 'clang -O2', 'clang -O1 -gdwarf-4'])(
  '%s: every frame, inlined or not, has the line, the variables and the values that gdb shows',
  async (build, { expect }) => {
    const stops = await stopsOf(build, { distrustsScratchRegisters: build.startsWith('clang -O') });
    expect(stops).toHaveLength(6);
    const names = present(stops[2]).sourceFrames.map((frame) => frame.function);
    expect(names).toEqual(['checkpoint', 'square', 'norm', 'measure', 'work', 'main']);
    for (const stop of stops) {
      const ours = await sourceFramesOf(stop);
      const expected = stop.sourceFrames.map(({ doubtful = [], ...frame }, depth) => {
        for (const name of doubtful) if (!ours[depth]?.values[name]) delete frame.values[name];
        // gdb 16 fails on the 16-byte read with which clang 19 describes this one.
        if (frame.function === 'measure' && ours[depth]?.values.scale) frame.values.scale ??= '4.5';
        if (frame.function !== 'norm') return frame;
        // gdb misses a constant that is stated only in the abstract function.
        return { ...frame, names: ['point', 'power'], values: { power: '2', ...frame.values } };
      });
      expect(ours).toEqual(expected);
    }
  },
);

describe('in a frame', async () => {
  // biome-ignore format: a table
  const expressions = [
    'count', 'job->next->at.x', '((struct job *)arg)->level', '*(int *)arg + 1', 'squares[count - 1] * -2', 'letter',
    'table[count] % 4 << 2', '&job->at', 'job->next - job', '*(table + 2)', 'count / 2.0', 'job->colour', '!is_last',
    'count > 2 && job->next != 0', 'sizeof(struct job)', 'sizeof squares', '(unsigned char)-count', '~count & 0xff',
    '-1 < (unsigned)count', '(long)(count * 1.5)', 'job->name[1]', '1 + 2 * 3 - 4 - 5',
    'job->next->colour == BLUE', 'job->next->colour == GREEN',
  ];
  const stop = present((await stopsOf('gcc -O0', { frame: 'work', expressions }))[1]);
  const frame = present((await framesOf(stop))[1]);
  const locals = new Map(frame.locals.map(({ name, value }) => [name, value]));
  const print = async (text: string, opened = 0) => {
    const value = await evaluateExpression(debugOf(frame.elf), text, { ...frame, locals });
    return describeValue(text, value, { read: frame.read, isOpen: (path) => path.length <= opened });
  };

  test('expressions have the values that gdb prints', async () => {
    const texts = await Promise.all(expressions.map(async (text) => [text, (await print(text)).text.split(' ')[0]]));
    expect(texts).toEqual(expressions.map((text, index) => [text, stop.expressions?.[index]]));
  });

  test('pointers show what they point at, and open as far as they are asked to', async () => {
    expect((await print('job->name')).text).toMatch(/^0x\w+ "first"$/);
    expect((await print('&count')).text).toMatch(/^0x\w+ → 3$/);
    const next = (await print('job', 2)).children?.find(({ name }) => name === 'next');
    expect(next?.children).toMatchObject([
      { name: 'id', text: '2' },
      { name: 'urgent', text: '0' },
      { name: 'level', text: '17' },
      { name: 'colour', text: 'BLUE' },
      { name: 'at', type: 'struct point', text: '{-5, 6}', children: [] },
      { name: 'next', text: 'NULL' },
      { name: 'name' },
    ]);
  });

  test.each([
    ['job->next->next->id', '<unreadable>'],
    ['count / 0', '<division by zero>'],
    ['table[count + 1]', '<the index, 4, is outside the array>'],
  ])('%s is %s', async (text, expected) => expect((await print(text)).text).toBe(expected));

  test.each([
    ['*arg', 'Cast it first'],
    ['cuont', 'Did you mean count?'],
    ['(struct nothing *)arg', 'no type struct nothing'],
    ['job->at + 1', '+ does not apply to struct point and int'],
    ['count = 3', 'Expected an operator or the end'],
  ])('%s is refused', (text, message) => expect(print(text)).rejects.toThrow(message));
});

test.each(['-Wl,-z,lazy', '-fcf-protection -Wl,-z,ibtplt,-z,now'])(
  '%s: PLT stubs have the names of objdump',
  async (flags) => {
    const program = await compile(directory, [...flags.split(' '), source('locals.c')]);
    const stubs = [...(await execa('objdump', ['-d', program])).stdout.matchAll(/^(\w+) <(\w+@plt)>:/gm)];
    const elf = open(program);
    expect(stubs.map(([, , name]) => name)).toContain('puts@plt');
    for (const [, address, name] of stubs) expect(importAt(elf, Number(`0x${address}`))).toBe(name);
  },
);
