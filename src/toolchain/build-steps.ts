import { copyFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { packagePath } from '../paths.js';
import { buildRuntime, needsRuntime, rejectUnsupported, runtimeFiles } from './build-runtime.js';
import {
  compileObject,
  findFile,
  inParallel,
  runBinutil,
  runCompiler,
  type Symbols,
  symbolsOf,
} from './build-tools.js';
import { buildClock, clockFiles, compileWithSteps, warnOfCompiledInputs } from './clock/build-clock.js';
import { mendMathLibrary } from './cross.js';
import { explainLinkFailure } from './link-failure.js';
import type { Plan } from './plan.js';

type Progress = (message: string) => void;

/** With stack-clash protection a large frame touches every page, so it cannot jump the guard. */
const COMPILE_FLAGS = ['-g', '-fstack-clash-protection'];

/** The runtime needs the C library's functions of these names, so the program's calls are renamed to reach it. */
const REDIRECTED = ['setitimer', 'getitimer', 'timer_create'];

/** The compilers default to C++17 or older, and do not always say that these came later. */
const MISSING_FROM_CPP20 =
  /['‘](?:jthread|stop_token|latch|barrier|(?:counting|binary)_semaphore|atomic_ref)['’] (?:is not a member of|in namespace) ['‘]std['’]/;

const cureForSource = (messages: string) =>
  MISSING_FROM_CPP20.test(messages)
    ? 'It needs C++20: set CXXFLAGS=-std=c++20, and check that the header is included.'
    : 'Mend the source and try again.';

/** Archives may need each other in any order. */
const group = (archives: string[]) => ['--start-group', ...archives, '--end-group'];

/** The program's own symbols. Of an archive, only the members that the linker takes count. */
async function symbolsOfProgram(plan: Plan, objects: string[], scratch: string): Promise<Symbols> {
  const merged = join(scratch, 'merged.o');
  if (plan.archives.length > 0) {
    await runBinutil(plan.c, 'ld', [
      '-r',
      '-z',
      'muldefs',
      '-u',
      'main',
      ...objects,
      ...group(plan.archives),
      '-o',
      merged,
    ]);
  }
  return symbolsOf(plan.c, plan.archives.length > 0 ? [merged] : objects, plan.sharedLibraries);
}

/** What to link besides the program's own files: the runtime, or nothing. Changes the files in `linked`. */
async function runtimeFor(plan: Plan, symbols: Symbols, linked: string[], onProgress: Progress): Promise<string[]> {
  if (!needsRuntime(symbols)) return [];
  const runtime = await buildRuntime(plan.c, plan.runtimeFlags, onProgress);
  rejectUnsupported(symbols, await symbolsOf(plan.c, [runtime]));
  const redirected = REDIRECTED.filter((name) => symbols.needed.has(name));
  const renames = redirected.map((name) => `--redefine-sym=${name}=ohmthread_${name}`);
  if (renames.length > 0) for (const file of linked) await runBinutil(plan.c, 'objcopy', [...renames, file]);
  // Lazy binding would hide from the runtime which library function a thread is about to enter.
  return [runtime, '-Wl,-z,now', ...redirected.map((name) => `-Wl,--undefined=${name}`)];
}

/** Returns the files that went into `output`. */
export async function compileAndLink(plan: Plan, output: string, scratch: string, onProgress: Progress) {
  const compile = plan.virtualClock ? compileWithSteps : compileObject;
  const parts = await inParallel(plan.units, availableParallelism(), async ({ source, compiler, flags }, index) => {
    onProgress(`Compiling ${basename(source)}`);
    const object = join(scratch, `${index}-${basename(source)}.o`);
    // Quoted includes and -I come first, so a program's own ohmthread.h wins.
    const all = [...(source.endsWith('.s') ? ['-g'] : COMPILE_FLAGS), ...flags, '-idirafter', packagePath('guest')];
    const { warnings, inputs } = await compile(compiler, source, object, all, cureForSource);
    if (warnings) onProgress(warnings);
    return { object, inputs: [compiler.path, ...inputs] };
  });

  // These are copies, because linking with the runtime renames symbols in them.
  const copy = (path: string, index: number) => {
    const target = join(scratch, `copy-${index}-${basename(path)}`);
    copyFileSync(path, target);
    return target;
  };
  const objects = [...parts.map((part) => part.object), ...plan.objects.map(copy)];
  const archives = plan.archives.map(copy);
  const symbols = await symbolsOfProgram(plan, objects, scratch);
  const runtime = await runtimeFor(plan, symbols, [...objects, ...archives], onProgress);
  // The clock comes after the runtime, whose weak definitions then win over its own.
  const clock = plan.virtualClock ? [await buildClock(plan, onProgress)] : [];
  if (plan.virtualClock) warnOfCompiledInputs(plan, onProgress);

  const libraries = [
    ...group(archives).flatMap((word) => ['-Xlinker', word]),
    ...plan.sharedLibraries,
    ...(plan.linker.cross ? ['-static', ...mendMathLibrary(await findFile(plan.linker, 'libm.a'), scratch)] : []),
    ...plan.linkFlags,
    '-lm',
    '-pthread',
  ];
  await runCompiler(plan.linker, ['-g', ...objects, ...runtime, ...clock, ...libraries, '-o', output], {
    problem: 'The program does not link:',
    cure: (messages) => explainLinkFailure(messages, plan),
  });
  const compiled = [...plan.objects, ...plan.archives, ...plan.sharedLibraries];
  const added = [...(runtime.length > 0 ? runtimeFiles() : []), ...(plan.virtualClock ? clockFiles() : [])];
  return [...parts.flatMap((part) => part.inputs), ...compiled, ...added];
}
