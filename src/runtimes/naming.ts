// A thread is named after its function, which a library often wraps in one of its own.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Cpu } from '../target/cpu.js';

const WRAPPER = /wrap|stub|tramp|thunk|start|entry|launch|boot|run|exec|invoke|apply|helper/i;

export const mayBeWrapper = (name: string | undefined): boolean => name !== undefined && WRAPPER.test(name);

export const isMainStack = (space: AddressSpace, frames: Frame[]): boolean =>
  frames.some(({ lookupPc }) => /^(?:main|_start|__libc_start_main)$/.test(space.symbolAt(lookupPc)?.name ?? ''));

/** The outermost function, or the one that wrappers have called through a pointer. */
export function nameFromStack(space: AddressSpace, frames: Frame[]): string | undefined {
  // A planted return address, whose lookup address is its own, is where the thread will end.
  const called = frames.filter(
    (frame, index) => index === 0 || frame.lookupPc !== frame.pc || frames[index - 1]?.isSignalFrame,
  );
  let outermost: string | undefined;
  let isCalledDirectly = true;
  for (const { pc, lookupPc, isSignalFrame } of called.toReversed()) {
    if (isSignalFrame) break;
    if (space.isUserCode(lookupPc)) {
      const name = space.symbolAt(lookupPc)?.name;
      if (outermost !== undefined && !isCalledDirectly) return name;
      outermost ??= name;
      if (!mayBeWrapper(name)) break;
      isCalledDirectly = true;
    }
    isCalledDirectly &&= space.followsDirectCall(pc);
  }
  return outermost;
}

/** For a `ucontext` fresh from makecontext. A wrapper usually gets the thread's function as its first argument. */
export function nameFromContext(space: AddressSpace, { rip, rdi }: Cpu): string | undefined {
  const [entry, argument] = [rip, rdi].map(Number).map((to) => space.isFunctionStart(to) && space.symbolAt(to)?.name);
  return argument || (entry && !mayBeWrapper(entry) ? entry : undefined);
}
