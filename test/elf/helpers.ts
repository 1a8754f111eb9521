import { readFileSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { type DebugInfo, ElfFile, type ReadMemory } from '../../src/elf/index.js';
import { packagePath } from '../../src/paths.js';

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
export async function askGdb<Answer>(program: string, topic: 'facts' | 'stacks', question: object): Promise<Answer> {
  const file = `${program}.question.json`;
  writeFileSync(file, JSON.stringify(question));
  const commands = [
    'set debug-file-directory /nonexistent',
    'set auto-load off',
    `source ${packagePath('test', 'elf', 'oracle.py')}`,
  ];
  const { stdout } = await execa(
    'gdb',
    [
      ...['-batch', '-nx', ...commands.flatMap((command) => ['-iex', command])],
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
