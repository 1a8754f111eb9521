import { readFileSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { type DebugInfo, ElfFile, type ReadMemory, type UnwindOptions } from '../../src/elf/index.js';
import { packagePath } from '../../src/paths.js';
import { GDB_OPTIONS } from '../helpers/programs.js';

export const source = (name: string) => packagePath('test', 'elf', 'guests', name);
export const SHAPES = [source('shapes.c'), source('queue.c')];

export const open = (path: string) => new ElfFile(readFileSync(path), path);

export function present<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('Expected a value');
  return value;
}

export const debugOf = (elf: ElfFile): DebugInfo => present(elf.debug);

/** The memory of a program without PIE before it runs, less its zeroed variables. */
export function imageOf(elf: ElfFile): ReadMemory {
  return async (address, size) => elf.bytesAt(address, size);
}

export async function systemLibc(): Promise<string> {
  return (await execa('gcc', ['-print-file-name=libc.so.6'])).stdout;
}

/** Calls a function of oracle.py in gdb. */
export async function askGdb<Answer>(
  program: string,
  topic: 'facts' | 'stacks' | 'variables',
  question: object,
): Promise<Answer> {
  const file = `${program}.question.json`;
  writeFileSync(file, JSON.stringify(question));
  const commands = ['set auto-load off', `source ${packagePath('test', 'elf', 'oracle.py')}`];
  const { stdout } = await execa(
    'gdb',
    [
      ...[...GDB_OPTIONS, ...commands.flatMap((command) => ['-iex', command])],
      ...['-ex', `python ${topic}(json.load(open(${JSON.stringify(file)})))`, program],
    ],
    { env: { DEBUGINFOD_URLS: '' } },
  );
  return JSON.parse(present(/^ANSWER (.*)$/m.exec(stdout)?.[1]));
}

export interface Facts {
  values: { address: number; name: string; size: number; members: [string, number, number][] }[];
  lines: (string | null)[];
  breakpoints: number[][];
}

/** A stopped process, as gdb saw it. */
export interface Snapshot {
  registers: string[];
  mappings: [number, number, string][];
  stackAddress: number;
  stack: string;
  frames: { pc: number; sp: number; isSignalFrame: boolean }[];
}

const files = new Map<string, ElfFile>();

export function optionsFor({ registers, mappings, stackAddress, stack }: Snapshot): UnwindOptions {
  const memory = Buffer.from(stack, 'hex');
  return {
    registers: registers.map(BigInt),
    moduleAt(address) {
      const path = mappings.find(([low, high]) => address >= low && address < high)?.[2];
      if (path === undefined) return undefined;
      const elf = files.get(path) ?? open(path);
      files.set(path, elf);
      return { elf, bias: elf.isPositionIndependent ? present(mappings.find((each) => each[2] === path))[0] : 0 };
    },
    readWord(address) {
      const offset = address - stackAddress;
      return offset >= 0 && offset + 8 <= memory.length ? memory.readBigUInt64LE(offset) : undefined;
    },
  };
}
