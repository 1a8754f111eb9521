import { describe, expect, test } from 'vitest';
import { unwind } from '../../src/elf/index.js';
import { memoized } from '../../src/elf/lookup.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { askGdb, optionsFor, present, type Snapshot, source } from './helpers.js';

const directory = scratchDirectory();

function named(snapshot: Snapshot) {
  const options = optionsFor(snapshot);
  const { frames, stop } = unwind(options);
  const names = frames.map(({ lookupPc }) => {
    const { elf, bias } = present(options.moduleAt(lookupPc));
    return elf.symbolAt(lookupPc - bias)?.name;
  });
  return { frames, names, stop: stop.kind };
}

function expectFramesOfGdb(snapshot: Snapshot) {
  const options = optionsFor(snapshot);
  const { frames, stop } = unwind(options);
  expect(frames).toMatchObject(snapshot.frames);
  expect(stop).toEqual({ kind: 'end' });
  for (const { pc, returnSlot } of frames.slice(1)) expect(options.readWord(present(returnSlot))).toBe(BigInt(pc));
}

const programOf = memoized((build: string) => {
  const [compiler, ...flags] = build.split(' ');
  return compile(directory, [...flags, source('stacks.c')], compiler);
});

const snapshots = async (build: string, question: object) =>
  askGdb<Snapshot[]>(await programOf(build), 'stacks', question);

describe.each(['gcc -O0', 'gcc -O2', 'gcc -O2 -static', 'gcc -O2 -fno-asynchronous-unwind-tables', 'clang -O2'])(
  '%s',
  (build) => {
    test('backtraces through libc, a signal and a realigned stack are those of gdb', async () => {
      const stops = await snapshots(build, { at: 'checkpoint' });
      expect(stops).toHaveLength(5);
      stops.forEach(expectFramesOfGdb);
      const { frames } = named(present(stops[3]));
      expect(frames.slice(0, 5).map(({ pc, lookupPc }) => pc - lookupPc)).toEqual([0, 1, 0, 0, 1]);
      expect(named(present(stops[4])).names.slice(0, 4)).toEqual(['checkpoint', 'finish', 'ends_in_call', 'main']);
    });

    test('a walk ends at a planted return address, and at code without rules', async () => {
      const stops = await snapshots(build, { at: 'checkpoint', argument: 'threads' });
      const [bare, compiled, context, assembly] = stops.map(named);
      expect(bare).toMatchObject({ names: ['checkpoint', 'thread_body', 'bare_exit'], stop: 'end' });
      expect(compiled).toMatchObject({ names: ['checkpoint', 'thread_body', 'thread_exit'], stop: 'end' });
      expect(context).toMatchObject({ frames: { length: 3 }, stop: 'end' });
      expect(assembly).toMatchObject({ names: ['checkpoint', 'bare_caller'], stop: 'no-info' });
    });
  },
);

test.each(['gcc -O0 -Wl,-z,now', 'gcc -O2 -Wl,-z,lazy', 'clang -O2 -Wl,-z,now'])(
  '%s: the backtrace is that of gdb at every instruction, in prologues, epilogues and the PLT',
  async (build) => {
    const stops = await snapshots(build, { at: 'ordinary', steps: 400 });
    expect(stops.length).toBe(400);
    stops.forEach(expectFramesOfGdb);
  },
);

test('a walk says why it stopped early', async () => {
  const snapshot = present((await snapshots('gcc -O0', { at: 'checkpoint' }))[0]);
  const options = optionsFor(snapshot);
  const { pc, sp } = present(snapshot.frames[0]);
  const only = { frames: { length: 1 } };
  expect(unwind({ ...options, limit: 1 })).toMatchObject({ ...only, stop: { kind: 'limit' } });
  expect(unwind({ ...options, readWord: () => undefined })).toMatchObject({
    ...only,
    stop: { kind: 'unreadable', address: sp },
  });
  expect(unwind({ ...options, moduleAt: () => undefined })).toMatchObject({ ...only, stop: { kind: 'no-info', pc } });
  expect(unwind({ ...options, readWord: () => 0n })).toMatchObject({ ...only, stop: { kind: 'end' } });
  const withoutRbp = options.registers.with(6, undefined);
  expect(unwind({ ...options, registers: withoutRbp })).toMatchObject({
    frames: { length: 2 },
    stop: { kind: 'no-info' },
  });
});
