import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import { cached } from './build-cache.js';
import { compileObject, inParallel, runBinutil, type Symbols } from './build-tools.js';
import type { Compiler } from './compiler.js';

const THREAD_FUNCTION = /^(_*pthread_|sem_|ohmthread_|call_ohmthread_exit$|_ZNSt6thread15_M_start_thread)/;
const STARTS_THREADS = /^(pthread_create$|thrd_create$|ohmthread_create|_ZNSt6thread15_M_start_thread)/;
const SWITCHES_THREADS = /^(setitimer|ualarm|timer_create|swapcontext|setcontext|makecontext)$/;
const KERNEL_THREADS = /^((thrd|mtx|cnd|tss|GOMP|__kmpc)_|call_once$|clone$)/;

/** These only fill in or read plain data, so the C library's own are right. */
const HARMLESS = new RegExp(
  '^(pthread_(mutex|cond|rwlock|barrier)attr_|pthread_attr_(?!.*(affinity|sigmask|stackaddr))|' +
    'pthread_(atfork|[gs]etconcurrency)$|sem_(open|close|unlink)$)',
);

export function needsRuntime({ defined, needed }: Symbols): boolean {
  if (defined.has('ohmthread_create') || defined.has('pthread_create')) return false;
  const uses = (pattern: RegExp) => [...needed].some((name) => pattern.test(name));
  if (uses(STARTS_THREADS)) return true;
  // A thread library of its own may well call pthread_sigmask or the like, and needs the real SIGALRM.
  return uses(THREAD_FUNCTION) && !uses(SWITCHES_THREADS);
}

/** The C library would answer for what the runtime lacks, with kernel threads in mind. */
export function rejectUnsupported(program: Symbols, runtime: Symbols): void {
  const missing = [...program.needed]
    .filter((name) => THREAD_FUNCTION.test(name) || KERNEL_THREADS.test(name))
    .filter((name) => !runtime.defined.has(name) && !HARMLESS.test(name) && !name.startsWith('_ZN'));
  if (missing.length === 0) return;
  throw new UserError(
    `ohmthread does not have ${missing.sort().join(', ')}.`,
    `Use the functions listed in ${packagePath('docs', 'runtime.md')} instead.`,
  );
}

export function runtimeFiles(): string[] {
  return [packagePath('guest'), packagePath('guest', 'posix')].flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => /\.[chs]$/.test(name))
      .sort()
      .map((name) => join(folder, name)),
  );
}

export interface Library {
  name: string;
  /** What messages call it. */
  title: string;
  files: string[];
  flags: string[];
  /** More options for objcopy. */
  edits?: string[];
  /** Files that get the same name are compiled as one, which reads the system's headers once for all of them. */
  unitOf?: (source: string) => string;
}

/** Sources of ours as one object file, in which hidden names are local and so clash with none of the program's. */
export function buildLibrary(compiler: Compiler, library: Library, onProgress: (message: string) => void) {
  const { name, title, files, flags, edits = [], unitOf = (source) => source } = library;
  const units = new Map<string, string[]>();
  for (const source of files.filter((path) => !path.endsWith('.h'))) {
    units.set(unitOf(source), [...(units.get(unitOf(source)) ?? []), source]);
  }
  return cached(name, [compiler, library], async (output, scratch) => {
    onProgress(`Building ${title}`);
    const cure = `gcc or clang with the GNU C library for x86-64 is needed for ${title}. Check CC and CFLAGS.`;
    const parts = await inParallel(
      [...units.values()],
      availableParallelism(),
      async ([first = '', ...rest], index) => {
        const object = join(scratch, `${index}.o`);
        const included = rest.flatMap((source) => ['-include', source]);
        return { object, ...(await compileObject(compiler, first, object, [...flags, ...included], cure)) };
      },
    );
    // The final link would merge a section group with others of its name, whose symbols are not local.
    await runBinutil(compiler, 'ld', [
      '-r',
      '--force-group-allocation',
      ...parts.map((part) => part.object),
      '-o',
      output,
    ]);
    await runBinutil(compiler, 'objcopy', ['--localize-hidden', ...edits, output]);
    return [compiler.path, ...parts.flatMap((part) => part.inputs)];
  });
}

/** The runtime, made as guest/Makefile makes it. */
export function buildRuntime(compiler: Compiler, sharedFlags: string[], onProgress: (message: string) => void) {
  const flags = ['-std=gnu11', '-g', '-O2', ...sharedFlags, '-fPIE', '-fno-strict-aliasing', '-fexceptions'];
  // ohmthread.c stays apart, so that nothing is inlined into the code that students step through.
  const unitOf = (path: string) => (path.endsWith('.c') && basename(path) !== 'ohmthread.c' ? dirname(path) : path);
  const library = { name: 'libohmthread.o', title: 'the ohmthread runtime', files: runtimeFiles(), flags, unitOf };
  return buildLibrary(compiler, library, onProgress);
}
