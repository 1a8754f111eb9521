// Finds the submissions in a folder, and copies one to where it is built.
// Paths are bytes here, because an archive from another system often leaves names that are not UTF-8.
import { isUtf8 } from 'node:buffer';
import { mkdirSync, readdirSync, readFileSync, realpathSync, type Stats, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf, UserError } from '../errors.js';
import { isMakefile } from './makefile.js';
import { definesCreate, isCSource } from './versions.js';

const MOST_DEPTH = 6;
const MOST_FILES = 2000;
const MOST_FILE_BYTES = 4 << 20;
const IGNORED = /^(\.|__MACOSX$|node_modules$|CMakeFiles$)/;
const BUILD_INPUT = /\.([chsS]|cc|cpp|cxx|hh|hpp|inc|def)$/;

export interface Submission {
  name: string;
  folder: Buffer;
}

interface Entry {
  name: string;
  path: Buffer;
  stats: Stats;
}

const asText = (bytes: Buffer) => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');

function entriesOf(folder: Buffer): Entry[] {
  return readdirSync(folder, 'buffer').flatMap((bytes) => {
    const [name, path] = [asText(bytes), Buffer.concat([folder, Buffer.from('/'), bytes])];
    try {
      return IGNORED.test(name) ? [] : [{ name, path, stats: statSync(path) }];
    } catch {
      // A link that leads nowhere.
      return [];
    }
  });
}

/** The compiler cannot read what a Windows editor saves as "Unicode". */
function sourceBytes(path: Buffer): Buffer {
  const bytes = readFileSync(path);
  return bytes[0] === 0xff && bytes[1] === 0xfe ? Buffer.from(bytes.toString('utf16le', 2)) : bytes;
}

/** The sources, headers and makefiles at any depth, by their paths in the submission. */
export function readFiles({ folder }: Submission): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  const visited = new Set<string>();
  function visit(directory: Buffer, prefix: string, depth: number) {
    const real = realpathSync.native(directory, 'latin1');
    if (depth > MOST_DEPTH || visited.has(real)) return;
    visited.add(real);
    for (const { name, path, stats } of entriesOf(directory)) {
      const isWanted = stats.isFile() && stats.size <= MOST_FILE_BYTES && (BUILD_INPUT.test(name) || isMakefile(name));
      if (stats.isDirectory()) visit(path, `${prefix}${name}/`, depth + 1);
      else if (isWanted && files.size < MOST_FILES) files.set(prefix + name, sourceBytes(path));
    }
  }
  visit(folder, '', 0);
  return files;
}

export function writeFiles(files: Map<string, Buffer>, directory: string): void {
  for (const [name, bytes] of files) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), bytes);
  }
}

function holdsSolution(submission: Submission): boolean {
  try {
    return [...readFiles(submission)].some(
      ([name, bytes]) => isCSource(name) && definesCreate(bytes.toString('latin1')),
    );
  } catch {
    return false;
  }
}

/** Each subfolder, unless the folder is itself one submission: it has sources, a makefile or `src`, and is no class. */
export function findSubmissions(path: string): { submissions: Submission[]; isClass: boolean } {
  const folder = Buffer.from(resolve(path));
  let entries: Entry[];
  try {
    entries = entriesOf(folder);
  } catch (error) {
    const problem = codeOf(error) === 'ENOTDIR' ? `${path} is no folder.` : `Cannot read ${path} (${codeOf(error)}).`;
    throw new UserError(problem, 'Name the folder of one submission, or one that has a folder for each submission.');
  }
  const subfolders = entries
    .filter(({ stats }) => stats.isDirectory())
    .map(({ name, path: subfolder }) => ({ name, folder: subfolder }))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  const hasOwnFiles = entries.some(({ name, stats }) =>
    stats.isFile() ? isCSource(name) || isMakefile(name) : name === 'src',
  );
  if (hasOwnFiles && subfolders.filter(holdsSolution).length < 2) {
    return { submissions: [{ name: basename(resolve(path)), folder }], isClass: false };
  }
  if (subfolders.length > 0) return { submissions: subfolders, isClass: true };
  throw new UserError(
    `${path} holds neither C sources nor folders.`,
    'If the submissions are archives, unpack each into a folder of its own.',
  );
}
