import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa, type Options } from 'execa';
import { afterAll } from 'vitest';
import { packagePath } from '../../src/paths.js';

export const CLI = packagePath('dist', 'cli.js');

/** A directory that goes when the test file is done. Call it at the top of the file. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'scope-test-'));
  afterAll(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export const guestSource = (name: string) => packagePath('test', 'guests', name);

export const STUDENT = [guestSource('student.c'), guestSource('call_ohmthread_exit.s')];

/** gdb would read the C library's debug information at each start, on the machines that have it. */
export const GDB_OPTIONS = ['-nx', '-batch', '-iex', 'set debug-file-directory /none'];

let built = 0;

/** Compiles as a user would, without ohmscope's help. */
export async function compile(directory: string, args: string[], compiler = 'gcc') {
  const program = join(directory, `guest${++built}`);
  await execa(compiler, ['-g', ...args, '-o', program]);
  return program;
}

export async function ohmscope(args: string[], options: Options = {}) {
  const result = await execa(process.execPath, [CLI, ...args], { reject: false, ...options });
  return { exitCode: result.exitCode, stdout: String(result.stdout ?? ''), stderr: String(result.stderr ?? '') };
}
