import type { Frame } from '../../elf/index.js';
import { programModules } from '../../runtimes/generic/libc-use.js';
import { isProgramCode } from '../../runtimes/thread-function.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Reason } from '../../trace/events.js';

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
  const names = callers.map(({ lookupPc }) => {
    const name = space.symbolAt(lookupPc)?.name ?? '';
    return name.replace(/::|(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
  });
  // The outermost name is the thread's own and says nothing of this call, unless the library's exit has taken its place.
  if (names.length > 1 && !LIBRARY_EXIT.test(names.at(-1) ?? '')) names.pop();
  const named = BY_FUNCTION.find(([words]) => names.some((name) => words.test(name)))?.[1];
  // Some libraries yield by suspending, and others block by yielding. The outer call is the one that was meant.
  const outer = names.findLast((name) => BLOCK.test(name) || name.endsWith('yield'));
  return named ?? (outer && BLOCK.test(outer) ? 'block' : undefined);
}
