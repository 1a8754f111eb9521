import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { packagePath } from '../paths.js';
import { buildRuntime, needsRuntime, rejectUnsupported, runtimeFiles } from './build-runtime.js';
import { compileObject, inParallel, runBinutil, runCompiler, symbolsOf } from './build-tools.js';
import type { Compiler } from './compiler.js';

/** All that decides what a build gives, apart from the contents of files. */
export interface Plan {
  units: { source: string; compiler: Compiler; flags: string[] }[];
  c: Compiler;
  cFlags: string[];
  linker: Compiler;
  linkFlags: string[];
}

type Progress = (message: string) => void;

/** With stack-clash protection a large frame touches every page, so it cannot jump the guard. */
const COMPILE_FLAGS = ['-g', '-fstack-clash-protection'];

/** The scheduler owns the real-time timer, so the program gets the runtime's stand-in. */
const REDIRECTED = ['setitimer', 'getitimer'];

/** What to link besides the program's own objects: the runtime, or nothing. */
async function runtimeFor(plan: Plan, objects: string[], onProgress: Progress): Promise<string[]> {
  const symbols = await symbolsOf(plan.c, objects);
  if (!needsRuntime(symbols)) return [];
  const runtime = await buildRuntime(plan.c, plan.cFlags, onProgress);
  rejectUnsupported(symbols, await symbolsOf(plan.c, [runtime]));
  if (symbols.threadLocal.length > 0) {
    const names = symbols.threadLocal.join(', ');
    onProgress(`Warning: on ohmthread all threads share the thread-local ${names}. Use pthread_key_create instead.`);
  }
  const renames = REDIRECTED.filter((name) => symbols.needed.has(name)).map(
    (name) => `--redefine-sym=${name}=ohmthread_${name}`,
  );
  if (renames.length > 0) for (const object of objects) await runBinutil(plan.c, 'objcopy', [...renames, object]);
  // Lazy binding would hide from the runtime which library function a thread is about to enter.
  return [runtime, '-Wl,-z,now'];
}

/** The exercise's second file is easily forgotten. */
function forgottenAssembly({ units }: Plan): string {
  const name = 'call_ohmthread_exit.s';
  const isNamed = units.some(({ source }) => basename(source) === name);
  return !isNamed && units.some(({ source }) => existsSync(join(dirname(source), name))) ? `, such as ${name}` : '';
}

/** Returns the files that went into `output`. */
export async function compileAndLink(plan: Plan, output: string, scratch: string, onProgress: Progress) {
  const parts = await inParallel(plan.units, availableParallelism(), async ({ source, compiler, flags }, index) => {
    onProgress(`Compiling ${basename(source)}`);
    const object = join(scratch, `${index}-${basename(source)}.o`);
    // Quoted includes and -I come first, so a program's own ohmthread.h wins.
    const all = [...(source.endsWith('.s') ? ['-g'] : COMPILE_FLAGS), ...flags, '-idirafter', packagePath('guest')];
    const { warnings, inputs } = await compileObject(compiler, source, object, all, 'Mend the source and try again.');
    if (warnings) onProgress(warnings);
    return { object, inputs: [compiler.path, ...inputs] };
  });

  const objects = parts.map((part) => part.object);
  const runtime = await runtimeFor(plan, objects, onProgress);
  const linking = [...(plan.linker.cross ? ['-static'] : []), ...plan.linkFlags, '-lm', '-pthread'];
  await runCompiler(plan.linker, ['-g', ...objects, ...runtime, ...linking, '-o', output], {
    problem: 'The program does not link:',
    cure: `Name all of its C and assembly sources${forgottenAssembly(plan)}, and put the libraries that it needs in LDFLAGS.`,
  });
  return [...parts.flatMap((part) => part.inputs), ...(runtime.length > 0 ? runtimeFiles() : [])];
}
