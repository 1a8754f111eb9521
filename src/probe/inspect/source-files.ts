// The lines of the program's source files.
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { posix } from 'node:path';

const LARGEST_SOURCE_BYTES = 4 << 20;
const LONGEST_LINE = 300;
const SOURCE_FILE = /\.(?:[ch]|[ch]pp|[ch]xx|cc|hh|inc|inl|s|asm)$/i;

const files = new Map<string, { changedAt: number; lines: string[] }>();

function readLines(path: string): string[] | undefined {
  try {
    const info = statSync(path);
    if (!info.isFile() || info.size > LARGEST_SOURCE_BYTES) return undefined;
    const known = files.get(path);
    if (known?.changedAt === info.mtimeMs) return known.lines;
    const bytes = readFileSync(path);
    const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').replace(/^\ufeff|\r?\n$/g, '');
    const lines = text.split(/\r?\n/).map((line) => line.slice(0, LONGEST_LINE));
    files.set(path, { changedAt: info.mtimeMs, lines });
    return lines;
  } catch {
    return undefined;
  }
}

/** A program that was built elsewhere may have its sources in the working directory. */
export const linesOf = (path: string): string[] | undefined => readLines(path) ?? readLines(posix.basename(path));

/** For text that goes into a trace, which is passed on: debug information can name any file. */
export const shareableLinesOf = (path: string): string[] | undefined =>
  SOURCE_FILE.test(path) ? linesOf(path) : undefined;
