import { copyFileSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { codeOf, messageOf, UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import { cached } from './build-cache.js';
import { expandInputs, isSource, statOf } from './inputs.js';
import { type PlanOptions, planBuild } from './plan.js';

export interface BuildOptions extends PlanOptions {
  /** Where the executable goes. Without it, it stays in the cache. */
  output?: string;
  /** Hears of each step, and the compiler's warnings, which may be several lines. Silent on a cache hit. */
  onProgress?: (message: string) => void;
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

/** After the first file or folder. */
const programName = (path: string) => basename(resolve(path), extname(path)) || 'program';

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

/**
 * Builds with debug information, on the ohmthread runtime where the sources need one. `inputs` are sources, object
 * files, archives, and folders of sources. Returns an absolute path.
 */
export async function buildProgram(inputs: string[], options: BuildOptions = {}): Promise<string> {
  const [first] = inputs;
  if (first === undefined) throw new UserError('There is nothing to build.', 'Name at least one source file.');
  const files = expandInputs(inputs);
  if (options.output !== undefined) checkOutput(options.output, files);

  const plan = planBuild(files, options);
  const { CPATH, C_INCLUDE_PATH, CPLUS_INCLUDE_PATH, LIBRARY_PATH } = process.env;
  // Flags may hold relative paths.
  const directory = plan.linkFlags.length > 0 || plan.units.some(({ flags }) => flags.length > 0) ? process.cwd() : '';
  const key = [plan, directory, packagePath(), CPATH, C_INCLUDE_PATH, CPLUS_INCLUDE_PATH, LIBRARY_PATH];
  const program = await cached(programName(first), key, async (output, scratch) => {
    const { compileAndLink } = await import('./build-steps.js');
    return compileAndLink(plan, output, scratch, options.onProgress ?? (() => {}));
  });

  if (options.output === undefined) return program;
  install(program, options.output);
  return resolve(options.output);
}
