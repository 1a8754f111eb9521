import { readFileSync, realpathSync, statSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import { debugFilePaths, ElfFile, findDebugFile } from '../elf/index.js';
import { codeOf, messageOf, UserError } from '../errors.js';
import { guestLibraryPrefix } from '../toolchain/cross.js';
import { looksLikeTrace } from '../trace/looks-like-trace.js';
import { refuseSanitizers } from './sanitizers.js';

/** Where the debug file of a program may be, given the program's real path. */
export function debugFileCandidates(program: ElfFile, path: string): string[] {
  const roots = (process.env.OHMSCOPE_DEBUG_PATH || '/usr/lib/debug').split(delimiter);
  return debugFilePaths(program, path.replaceAll('\\', '/'), roots);
}

/** With its separate debug file, if it has one. */
export async function readProgram(path: string): Promise<ElfFile> {
  let bytes: Buffer;
  try {
    if (!statSync(path).isFile()) throw new Error('it is not a file');
    bytes = readFileSync(path);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? `${path} does not exist.` : `Cannot read ${path}: ${messageOf(error)}.`;
    throw new UserError(cause, 'Name an x86-64 Linux executable, its sources, or an example from `ohmscope --help`.');
  }
  if (bytes.toString('latin1', 1, 4) !== 'ELF' && (await looksLikeTrace(path))) {
    throw new UserError(`${path} is a trace, not a program.`, 'Watch it with `ohmscope replay`.');
  }
  const program = new ElfFile(bytes, basename(path));
  return findDebugFile(program, debugFileCandidates(program, realpathSync(path)), readLocalLibrary);
}

/** A program that QEMU can start. */
export async function readRunnable(path: string): Promise<ElfFile> {
  const program = await readProgram(path);
  if (!(statSync(path).mode & 0o111)) throw new UserError(`${path} is not executable.`, 'Make it so with chmod +x.');
  refuseSanitizers(program);
  return program;
}

/** The path comes from the guest's memory, so it may name anything, such as a pipe that never ends. */
export async function readLocalLibrary(path: string): Promise<Uint8Array | undefined> {
  // QEMU looks under its prefix first, which is where a cross toolchain keeps the guest's libraries.
  const prefix = guestLibraryPrefix();
  for (const candidate of prefix ? [join(prefix, path), path] : [path]) {
    const stats = await stat(candidate).catch(() => undefined);
    if (stats?.isFile() && stats.size > 0) return readFile(candidate).catch(() => undefined);
  }
  return undefined;
}
