import type { Frame } from '../../elf/index.js';
import type { Reason, ThreadState } from '../../trace/events.js';
import type { AddressSpace } from '../address-space.js';

const BY_STATE: Partial<Record<ThreadState, Reason>> = { exited: 'exit', sleeping: 'sleep', waiting: 'block' };

const BY_FUNCTION: [RegExp, Reason][] = [
  [/(?:^|_)(?:exit|finish|die|terminate)$/, 'exit'],
  [/(?:^|_)join$/, 'join'],
  [/(?:^|_)cond(?:ition|var)?_.*wait$/, 'condition'],
  [/(?:^|_)sem(?:aphore)?_(?:wait|down|p|acquire)$/, 'semaphore'],
  [/(?:^|_)(?:lock|acquire)$/, 'mutex'],
  [/sleep/, 'sleep'],
  [/(?:^|_)(?:block|suspend)$/, 'block'],
];

export const reasonByState = (state: ThreadState | undefined): Reason | undefined => state && BY_STATE[state];

/** Why a thread of an unknown library gives up the CPU, going by the functions that it is in. */
export function reasonByCallers(space: AddressSpace, frames: readonly Frame[]): Reason | undefined {
  const callers = frames.filter(({ lookupPc }) => space.isUserCode(lookupPc));
  // A thread whose function has returned is left with libc's frames, on its way to `uc_link`.
  if (callers.length === 0) return space.symbolAt(frames[0]?.pc ?? 0)?.name === 'setcontext' ? 'exit' : undefined;
  // The outermost one is the thread's own function, whose name says nothing of this call.
  const names = callers.slice(0, Math.max(1, callers.length - 1)).map(({ lookupPc }) => {
    const name = space.symbolAt(lookupPc)?.name ?? '';
    return name.replace(/::|(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
  });
  return BY_FUNCTION.find(([words]) => names.some((name) => words.test(name)))?.[1];
}
