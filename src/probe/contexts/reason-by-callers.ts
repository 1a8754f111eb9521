import type { Frame } from '../../elf/index.js';
import { programModules } from '../../runtimes/generic/libc-use.js';
import { isProgramCode } from '../../runtimes/thread-function.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Reason } from '../../trace/events.js';
import { framesAt, isOwn } from '../inspect/frames.js';

const BY_FUNCTION: [RegExp, Reason][] = [
  [/(?:^|_)(?:exit|finish|die|terminate)$/, 'exit'],
  [/(?:^|_)join$/, 'join'],
  [/(?:^|_)cond(?:ition|var)?_.*wait$/, 'condition'],
  [/(?:^|_)sem(?:aphore)?_(?:wait|down|p|acquire)$/, 'semaphore'],
  [/(?:^|_)(?:lock|acquire)$/, 'mutex'],
  [/sleep/, 'sleep'],
];
const BLOCK = /(?:^|_)(?:block|suspend)$/;
const LIBRARY_EXIT = /(?:thread|worker|task|fiber)_(?:exit|terminate)$/;

const inSnakeCase = (name: string) => name.replace(/::|(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();

/** Whether a function is named like a wait that only another thread can end. */
export function waitsForAnother(name: string): boolean {
  const words = inSnakeCase(name);
  const reason = BY_FUNCTION.find(([pattern]) => pattern.test(words))?.[1];
  const isWait = reason ? reason !== 'exit' && reason !== 'sleep' : /barrier_?wait$/.test(words);
  return isWait && !/time|test/.test(words);
}

const knownFunctions = new WeakMap<AddressSpace, Map<number, string[]>>();

/** The program's own functions that are inlined at an address, and then the one whose code it is, in snake case. */
function functionsAt(space: AddressSpace, address: number): string[] {
  const known = knownFunctions.get(space) ?? new Map<number, string[]>();
  knownFunctions.set(space, known);
  let names = known.get(address);
  if (!names) {
    const inlined = framesAt(space, address).slice(0, -1).filter(isOwn);
    names = [...inlined.map(({ position }) => position.function), space.symbolAt(address)?.name].map((name = '') =>
      inSnakeCase(name),
    );
    known.set(address, names);
  }
  return names;
}

/** Why a thread of an unknown library gives up the CPU, going by the functions that it is in. */
export function reasonByCallers(space: AddressSpace, frames: readonly Frame[]): Reason | undefined {
  const modules = programModules(space);
  // A library without debug information still has names for the functions that it exports.
  const isLibrary = (address: number) =>
    modules.some((each) => each === space.moduleAt(address) && each !== space.program && !each.elf.debug);
  const callers = frames.filter(
    ({ lookupPc }) => isProgramCode(space, lookupPc) || (isLibrary(lookupPc) && space.symbolAt(lookupPc)),
  );
  if (callers.length === 0) {
    // A thread whose function has returned is left with libc's frames, which call setcontext for its `uc_link`.
    const [callee, caller] = frames;
    const isLinking =
      space.symbolAt(callee?.pc ?? 0)?.name === 'setcontext' && space.followsDirectCall(caller?.pc ?? 0);
    return isLinking ? 'exit' : undefined;
  }
  const names = callers.flatMap(({ lookupPc }) => functionsAt(space, lookupPc));
  // The outermost name is the thread's own and says nothing of this call, unless the library's exit has taken its place.
  if (names.length > 1 && !LIBRARY_EXIT.test(names.at(-1) ?? '')) names.pop();
  const named = BY_FUNCTION.find(([words]) => names.some((name) => words.test(name)))?.[1];
  // Some libraries yield by suspending, and others block by yielding. The outer call is the one that was meant.
  const outer = names.findLast((name) => BLOCK.test(name) || name.endsWith('yield'));
  return named ?? (outer && BLOCK.test(outer) ? 'block' : undefined);
}
