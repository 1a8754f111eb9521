// The text of the program's own lines, which findings show.
import { readFileSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { AddressSpace } from '../../target/address-space.js';

const LARGEST_SOURCE_BYTES = 4 << 20;
const LONGEST_LINE = 200;
/** Debug information can name any file, and what is read here goes into traces that are passed on. */
const SOURCE_FILE = /\.(?:[ch]|[ch]pp|[ch]xx|cc|hh|inc|inl|s|asm)$/i;

function readLines(file: string): string[] {
  // A program that was built elsewhere may have its sources in the working directory.
  for (const path of SOURCE_FILE.test(file) ? [file, posix.basename(file)] : []) {
    try {
      const info = statSync(path);
      if (info.isFile() && info.size <= LARGEST_SOURCE_BYTES) return readFileSync(path, 'utf8').split(/\r?\n/);
    } catch {
      // A finding does without the text.
    }
  }
  return [];
}

export function sourceLineReader(space: AddressSpace): (address: number) => string | undefined {
  const files = new Map<string, string[]>();
  return (address) => {
    const at = space.isUserCode(address) ? space.lineAt(address) : undefined;
    if (!at) return undefined;
    if (!files.has(at.file)) files.set(at.file, readLines(at.file));
    return files.get(at.file)?.[at.line - 1]?.trim().slice(0, LONGEST_LINE) || undefined;
  };
}
