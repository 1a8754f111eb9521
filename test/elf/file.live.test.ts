import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { compileExpression, ElfFile, PT_LOAD } from '../../src/elf/index.js';
import { compile, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { debugOf, open, present, SHAPES, source, systemLibc } from './helpers.js';

const directory = scratchDirectory();
const readelf = async (path: string, ...options: string[]) => (await execa('readelf', ['-W', ...options, path])).stdout;
const rows = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match.slice(1));

describe.each([
  ['a PIE', () => compile(directory, ['-pie', '-fPIE', ...STUDENT])],
  ['a static program', () => compile(directory, ['-static', ...STUDENT], 'clang')],
  ['a stripped program', () => compile(directory, ['-s', '-no-pie', ...STUDENT])],
  ['libc', systemLibc],
])('%s', (_name, make) => {
  test('headers and symbols are those of readelf', async () => {
    const path = await make();
    const elf = open(path);
    const headers = await readelf(path, '-hlnS');
    expect(elf.entry).toBe(Number(/Entry point address: +(\w+)/.exec(headers)?.[1]));
    expect(elf.isPositionIndependent).toBe(/Type: +DYN/.test(headers));
    expect(elf.interpreter).toBe(/interpreter: (.*)]/.exec(headers)?.[1]);
    expect(elf.buildId).toBe(/Build ID: (\w+)/.exec(headers)?.[1]);
    expect(elf.hasSymbolTable).toBe(headers.includes('.symtab'));
    expect(elf.debug !== undefined).toBe(headers.includes('.debug_info'));
    expect(elf.segments.filter(({ type }) => type === PT_LOAD)).toEqual(
      rows(headers, /^ +LOAD +(\w+) (\w+) \w+ (\w+) (\w+) (...)/gm).map(([offset, address, size, memory, flags]) => ({
        type: PT_LOAD,
        fileOffset: Number(offset),
        address: Number(address),
        fileSize: Number(size),
        memorySize: Number(memory),
        writable: flags?.includes('W'),
        executable: flags?.includes('E'),
      })),
    );

    const table = present((await readelf(path, '-s')).split('Symbol table').at(-1));
    const listed = rows(table, /^ *\d+: (\w+) +(\w+) (?:FUNC|IFUNC|OBJECT|NOTYPE) +\w+ +\w+ +\d+ ([^@\s]+)/gm);
    expect(elf.symbols).toMatchObject(
      listed.map(([address, size, name]) => ({
        name,
        address: Number(`0x${address}`),
        ...(Number(size) > 0 && { size: Number(size) }),
      })),
    );
    for (const { name, address, size } of elf.symbols.filter((_, index) => index % 7 === 0)) {
      expect(elf.symbol(name)?.name).toBe(name);
      if (size > 0) expect(elf.symbolAt(address + size - 1), name).toBeDefined();
    }
    expect(elf.imports).toEqual(rows(await readelf(path, '--dyn-syms'), / UND ([^@\s]+)/g).flat());
  });
});

test("libc's functions go by their public names and current versions", async () => {
  const path = await systemLibc();
  const libc = open(path);
  for (const name of ['malloc', 'printf', 'raise', 'sigaction', 'swapcontext']) {
    expect(libc.symbolAt(present(libc.symbol(name)).address + 1)?.name).toBe(name);
  }
  const current = /: (\w+) .* pthread_cond_wait@@/.exec(await readelf(path, '--dyn-syms'))?.[1];
  expect(libc.symbol('pthread_cond_wait')?.address).toBe(Number(`0x${current}`));
  expect(libc.symbol('errno')).toBeUndefined();
});

test('an assembly label has an extent and a line', async () => {
  const elf = open(await compile(directory, STUDENT));
  const label = present(elf.symbol('call_ohmthread_exit'));
  expect(label.kind).toBe('function');
  expect(elf.symbolAt(label.address + 7)).toBe(label);
  expect(Buffer.from(present(elf.bytesAt(label.address, 3))).toString('hex')).toBe('4889c7');
  expect(debugOf(elf).lineAt(label.address + 3)).toMatchObject({ file: STUDENT[1], line: 5 });
});

test('a variable from a unit without debug information is found through its declaration', async () => {
  const object = await compile(directory, ['-g0', '-c', source('queue.c')]);
  const elf = open(await compile(directory, ['-fno-eliminate-unused-debug-symbols', source('shapes.c'), object]));
  expect(debugOf(elf).variable('ready')).toMatchObject({
    address: present(elf.symbol('ready')).address,
    type: { kind: 'pointer', target: { kind: 'unknown', name: 'struct queue' } },
  });
});

test('paths are full when the compiler was given relative ones', async () => {
  for (const build of ['gcc -gdwarf-4', 'gcc -gdwarf-5', 'clang -gdwarf-4', 'clang -gdwarf-5']) {
    const [compiler = '', version = ''] = build.split(' ');
    const program = join(directory, 'relative');
    await execa(compiler, [version, '../guests/shapes.c', './queue.c', '-o', program], { cwd: source('') });
    const elf = open(program);
    const files = ['main', 'queue_length'].map((name) => elf.debug?.lineAt(present(elf.symbol(name)).address)?.file);
    expect(files, build).toEqual(SHAPES);
  }
});

test('an object file and a file cut short are refused', async () => {
  const object = await compile(directory, ['-c', source('queue.c')]);
  expect(() => open(object)).toThrow(/is an object file.*\nLink it/);
  const whole = readFileSync(await compile(directory, SHAPES));
  expect(() => new ElfFile(whole.subarray(0, -100), 'a.out')).toThrow(/^a.out is damaged: .*\nBuild it again/);
});

test.each([
  ['-gsplit-dwarf -gdwarf-5', 'without -gsplit-dwarf'],
  ['-gsplit-dwarf -gdwarf-4', 'without -gsplit-dwarf'],
  ['-g1', 'not -g1'],
])('%s is named as the reason why a variable cannot be read', async (flags, cure) => {
  const debug = debugOf(open(await compile(directory, [...flags.split(' '), ...SHAPES])));
  expect(() => compileExpression(debug, 'tid')).toThrow(cure);
});

test('a compression other than zlib is named', async () => {
  const path = await compile(directory, ['-gz', ...SHAPES]);
  const offset = /\.debug_info +PROGBITS +\w+ (\w+)/.exec(await readelf(path, '-S'))?.[1];
  const ELFCOMPRESS_ZSTD = 2;
  const bytes = readFileSync(path).fill(ELFCOMPRESS_ZSTD, Number(`0x${offset}`), Number(`0x${offset}`) + 1);
  expect(() => debugOf(new ElfFile(bytes, 'a.out')).variables).toThrow(/zstd.*\nRebuild it with -gz=zlib/);
});
