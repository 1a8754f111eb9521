// What the files around an executable on this machine tell its user.
import { readFileSync } from 'node:fs';
import { basename, dirname, extname, isAbsolute, relative } from 'node:path';
import type { ElfFile } from '../elf/index.js';
import { UserError } from '../errors.js';
import { cachePath, packagePath } from '../paths.js';
import type { Guest } from '../target/guest.js';
import { shellWord } from '../text.js';
import { isFile, sourcesIn, statOf } from '../toolchain/inputs.js';

const MOST_NAMED = 3;
const SYSTEM_FILE = /^\/usr\/(?!local\/|src\/)/;
const GLOBAL_LABEL = /^\s*\.globa?l\s+([\w.$]+)/gm;

const stem = (path: string) => basename(path, extname(path));
const isAssembly = (path: string) => /\.s$/i.test(path);

function staleSourceWarnings(path: string, program: ElfFile): string[] {
  const builtAt = statOf(path)?.mtimeMs;
  if (builtAt === undefined) return [];
  const newer = (program.debug?.sourcesAndHeaders ?? [])
    .filter((file) => !SYSTEM_FILE.test(file) && !file.startsWith(packagePath('guest')))
    .filter((file) => isFile(file) && (statOf(file)?.mtimeMs ?? builtAt) > builtAt)
    .map((file) => basename(file));
  if (newer.length === 0) return [];
  const others = newer.length > MOST_NAMED ? ` and ${newer.length - MOST_NAMED} more` : '';
  const subject = `${newer.slice(0, MOST_NAMED).join(', ')}${others} ${newer.length === 1 ? 'is' : 'are'}`;
  return [`${subject} newer than ${program.name}, so the lines shown may be wrong. Build the program again.`];
}

/** The symbol table names each C and C++ file. An assembly file is known by the labels that it exports. */
function isPartOf(program: ElfFile, source: string): boolean {
  if (!isAssembly(source)) return program.region('.strtab').bytes.includes(`\0${basename(source)}\0`);
  const labels = [...readFileSync(source, 'latin1').matchAll(GLOBAL_LABEL)].map(([, name = '']) => name);
  return labels.length > 0 && labels.every((name) => program.symbol(name));
}

function sourcesBeside(path: string, program: ElfFile): string[] {
  const all = sourcesIn(dirname(path));
  const compiled = all.filter((source) => !isAssembly(source));
  // `gcc -S` leaves assembly beside the source that it was made from.
  const written = all.filter((source) => !isAssembly(source) || !compiled.map(stem).includes(stem(source)));
  if (program.hasSymbolTable) return written.filter((source) => isPartOf(program, source));
  const namesake = compiled.find((source) => stem(source) === stem(path));
  return namesake ? [namesake, ...written.filter(isAssembly)] : written;
}

function commandWithSources(path: string, program: ElfFile): string | undefined {
  try {
    const sources = sourcesBeside(path, program);
    if (sources.every(isAssembly)) return undefined;
    const typed = (source: string) => (isAbsolute(path) ? source : relative('.', source).replace(/^-/, './-'));
    return ['ohmscope', ...sources.map(typed).map(shellWord)].join(' ');
  } catch (error) {
    // This is only advice, so a folder or file that cannot be read is no failure.
    if (error instanceof UserError || (error instanceof Error && 'code' in error)) return undefined;
    throw error;
  }
}

export function adviceOn(path: string, program: ElfFile): Pick<Guest, 'warnings' | 'commandWithSources'> {
  // A program in the cache has no sources beside it, and is built again whenever one changes.
  if (path.startsWith(cachePath())) return {};
  return {
    warnings: staleSourceWarnings(path, program),
    commandWithSources: commandWithSources(path, program),
  };
}
