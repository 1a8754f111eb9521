// The lines of the program's source files.
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { AddressSpace } from './address-space.js';

const LARGEST_SOURCE_BYTES = 4 << 20;
const LONGEST_LINE = 300;
const SOURCE_FILE = /\.(?:[ch]|[ch]pp|[ch]xx|cc|hh|inc|inl|s|asm)$/i;

const MOST_OWN_SOURCES = 200;
const QUOTED_INCLUDE = /^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"/gm;

interface SourceFile {
  changedAt: number;
  text: string;
  lines: string[];
}

const files = new Map<string, SourceFile>();

function read(path: string): SourceFile | undefined {
  try {
    const info = statSync(path);
    if (!info.isFile() || info.size > LARGEST_SOURCE_BYTES) return undefined;
    const known = files.get(path);
    if (known?.changedAt === info.mtimeMs) return known;
    const bytes = readFileSync(path);
    const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').replace(/^\ufeff|\r?\n$/g, '');
    const lines = text.split(/\r?\n/).map((line) => line.slice(0, LONGEST_LINE));
    files.set(path, { changedAt: info.mtimeMs, text, lines });
    return files.get(path);
  } catch {
    return undefined;
  }
}

/** A program that was built elsewhere may have its sources in the working directory. */
export const linesOf = (path: string): string[] | undefined => (read(path) ?? read(posix.basename(path)))?.lines;

/** For text that goes into a trace, which is passed on: debug information can name any file. */
export const shareableLinesOf = (path: string): string[] | undefined =>
  SOURCE_FILE.test(path) ? linesOf(path) : undefined;

/**
 * The texts of the program's own sources, or none unless all of them are where it was built. A header that has only
 * macros is not in the debug information, so includes are followed.
 */
export function ownSources(space: AddressSpace): string[] {
  const listed = space.ownModules.flatMap(({ elf }) => elf.debug?.sourcesAndHeaders ?? []);
  const paths = new Set(
    listed.filter((path) => SOURCE_FILE.test(path) && space.isUserFile(path)).map((path) => posix.normalize(path)),
  );
  const folders = [...new Set([...paths].map((path) => posix.dirname(path)))];
  const texts: string[] = [];
  for (const path of paths) {
    const text = paths.size <= MOST_OWN_SOURCES ? read(path)?.text : undefined;
    if (text === undefined) return [];
    texts.push(text);
    for (const [, name = ''] of text.matchAll(QUOTED_INCLUDE)) {
      const places = [posix.dirname(path), ...folders].map((folder) => posix.resolve(folder, name));
      const header = SOURCE_FILE.test(name) && places.find(read);
      if (header) paths.add(header);
    }
  }
  return texts;
}
