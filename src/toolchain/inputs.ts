// The files that go into a build: what the user names, and the libraries that -l finds through -L.
import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf, UserError } from '../errors.js';
import type { BuildSettings } from './settings.js';

const ET_REL = 1;

export const isCpp = (path: string): boolean => /\.(cc|cpp|cxx)$/.test(path);
export const isSource = (path: string): boolean => /\.[csS]$/.test(path) || isCpp(path);
export const isObject = (path: string): boolean => path.endsWith('.o');
export const isArchive = (path: string): boolean => path.endsWith('.a');

export function statOf(path: string) {
  try {
    return statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}

export const isFile = (path: string): boolean => statOf(path)?.isFile() ?? false;
const isFolder = (path: string) => statOf(path)?.isDirectory() ?? false;

/** The format of a compiled file, by its first bytes. */
function formatOf(path: string): 'archive' | 'object' | 'linked' | undefined {
  const head = Buffer.alloc(18);
  try {
    if (!isFile(path)) return undefined;
    const file = openSync(path, 'r');
    readSync(file, head);
    closeSync(file);
  } catch {
    return undefined;
  }
  if (head.toString('latin1', 0, 8) === '!<arch>\n') return 'archive';
  if (head.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  return head.readUInt16LE(16) === ET_REL ? 'object' : 'linked';
}

/** An executable may have a name that ends in .o too. */
const isInputFile = (path: string) =>
  isSource(path) || ((isObject(path) || isArchive(path)) && formatOf(path) !== 'linked');

/** A source, an object file, an archive, or a folder of sources. */
export const isBuildInput = (path: string): boolean => isInputFile(path) || isFolder(path);

/** The sources directly in a folder. Hidden files are left out, because editors and macOS put their own there. */
export function sourcesIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).filter((name) => isSource(name) && !name.startsWith('.'));
    return names
      .sort()
      .map((name) => join(folder, name))
      .filter(isFile);
  } catch (error) {
    throw new UserError(`Cannot read the folder ${folder}: ${messageOf(error)}`, 'Check its permissions.');
  }
}

function filesAt(path: string): string[] {
  if (!statOf(path)) {
    throw new UserError(`Cannot find ${path}.`, `Check the path. The working directory is ${process.cwd()}.`);
  }
  if (isFolder(path)) {
    const sources = sourcesIn(path);
    if (sources.length > 0) return sources;
    throw new UserError(
      `The folder ${path} holds no C, C++ or assembly source.`,
      'Name the folder that has the sources directly in it, or the files themselves.',
    );
  }
  if (isFile(path) && isInputFile(path)) return [path];
  throw new UserError(
    `${path} is not a source file.`,
    'Name files that end in .c, .s, .S, .cc, .cpp, .cxx, .o or .a, or a folder of sources.',
  );
}

/** The absolute path of each file that `inputs` names, once. A folder stands for the sources in it. */
export function expandInputs(inputs: string[]): string[] {
  return [...new Set(inputs.flatMap(filesAt).map((path) => resolve(path)))];
}

/** The file that the linker would take for `-lNAME` from the user's own -L directories, unless it is a script. */
export function findLibrary(name: string, { libraryDirs = [] }: BuildSettings): string | undefined {
  const names = name.startsWith(':') ? [name.slice(1)] : [`lib${name}.so`, `lib${name}.a`];
  const found = libraryDirs.flatMap((directory) => names.map((file) => resolve(directory, file))).find(isFile);
  return found && formatOf(found) ? found : undefined;
}
