import { copyFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { codeOf, messageOf, UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import { cached } from './build-cache.js';
import type { Plan } from './build-steps.js';
import { findCompiler, words } from './compiler.js';

export interface BuildOptions {
  /** Where the executable goes. Without it, it stays in the cache. */
  output?: string;
  /** Hears of each step, and the compiler's warnings, which may be several lines. Silent on a cache hit. */
  onProgress?: (message: string) => void;
}

const isCpp = (path: string) => /\.(cc|cpp|cxx)$/.test(path);

export function isSource(path: string): boolean {
  return /\.[csS]$/.test(path) || isCpp(path);
}

function statOf(path: string) {
  try {
    return statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}

function checkSource(path: string): void {
  const stats = statOf(path);
  if (!stats) throw new UserError(`Cannot find ${path}.`, `Check the path. The working directory is ${process.cwd()}.`);
  if (!stats.isFile() || !isSource(path)) {
    throw new UserError(`${path} is not a source file.`, 'Name files that end in .c, .s, .S, .cc, .cpp or .cxx.');
  }
}

function checkOutput(output: string, sources: string[]): void {
  const existing = statOf(output);
  if (!existing) return;
  const isSame = (source: string) => statOf(source)?.ino === existing.ino && statOf(source)?.dev === existing.dev;
  if (sources.some(isSame) || isSource(output) || /\.(h|hh|hpp|hxx)$/.test(output)) {
    throw new UserError(`The output would overwrite the source file ${output}.`, 'Give -o another name.');
  }
  if (!existing.isFile()) throw new UserError(`${output} is not a regular file.`, 'Give -o the name of a file.');
}

function planFor(sources: string[]): Plan {
  const c = { compiler: findCompiler('c'), flags: words(process.env.CFLAGS) };
  const cpp = sources.some(isCpp)
    ? { compiler: findCompiler('c++'), flags: words(process.env.CXXFLAGS ?? process.env.CFLAGS) }
    : c;
  return {
    units: sources.map((source) => ({ source, ...(isCpp(source) ? cpp : c) })),
    c: c.compiler,
    cFlags: c.flags,
    linker: cpp.compiler,
    linkFlags: [...cpp.flags, ...words(process.env.LDFLAGS)],
  };
}

/** By renaming, which also works while the old program is running. */
function install(program: string, output: string): void {
  const draft = join(dirname(output), `.ohmscope-${process.pid}-${Math.random().toString(36).slice(2)}`);
  try {
    copyFileSync(program, draft);
    renameSync(draft, output);
  } catch (error) {
    if (statOf(draft)) rmSync(draft);
    throw new UserError(
      `Cannot write ${output} (${codeOf(error) ?? messageOf(error)}).`,
      'Check that its directory exists and that you may write to it.',
    );
  }
}

/** Builds with debug information, on the ohmthread runtime where the sources need one. Returns an absolute path. */
export async function buildProgram(sources: string[], options: BuildOptions = {}): Promise<string> {
  const [first] = sources;
  if (first === undefined) throw new UserError('There is nothing to build.', 'Name at least one source file.');
  sources.forEach(checkSource);
  if (options.output !== undefined) checkOutput(options.output, sources);

  const plan = planFor([...new Set(sources.map((source) => resolve(source)))]);
  const { CPATH, C_INCLUDE_PATH, CPLUS_INCLUDE_PATH, LIBRARY_PATH } = process.env;
  // Flags may hold relative paths.
  const directory = plan.linkFlags.length + plan.cFlags.length > 0 ? process.cwd() : '';
  const key = [plan, directory, packagePath(), CPATH, C_INCLUDE_PATH, CPLUS_INCLUDE_PATH, LIBRARY_PATH];
  const program = await cached(basename(first, extname(first)), key, async (output, scratch) => {
    const { compileAndLink } = await import('./build-steps.js');
    return compileAndLink(plan, output, scratch, options.onProgress ?? (() => {}));
  });

  if (options.output === undefined) return program;
  install(program, options.output);
  return resolve(options.output);
}
