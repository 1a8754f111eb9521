import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { ElfFile } from '../elf/index.js';
import { codeOf, messageOf, UserError } from '../errors.js';

export function readProgram(path: string): ElfFile {
  let bytes: Buffer;
  try {
    if (!statSync(path).isFile()) throw new Error('it is not a file');
    bytes = readFileSync(path);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? `${path} does not exist.` : `Cannot read ${path}: ${messageOf(error)}.`;
    throw new UserError(cause, 'Name an x86-64 Linux executable, its sources, or an example from `ohmscope --help`.');
  }
  return new ElfFile(bytes, basename(path));
}
