// A test file or a class of submissions runs hundreds of guests on the same libc, whose tables need indexing only once.
import { posix } from 'node:path';
import { ElfFile } from '../elf/index.js';

const MOST_KEPT = 16;

/** By path, the one that was used last at the end. */
const kept = new Map<string, ElfFile>();

/** The contents are compared, because a path may be on another machine, or its file may have been built again. */
export function parseLibrary(path: string, bytes: Uint8Array): ElfFile {
  const known = kept.get(path);
  const elf = known && Buffer.compare(known.bytes, bytes) === 0 ? known : new ElfFile(bytes, posix.basename(path));
  kept.delete(path);
  kept.set(path, elf);
  const [oldest = ''] = kept.keys();
  if (kept.size > MOST_KEPT) kept.delete(oldest);
  return elf;
}
