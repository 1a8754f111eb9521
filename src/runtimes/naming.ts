// A thread is named after the user's function, which a library often wraps in some of its own.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Cpu } from '../target/cpu.js';

const WRAPPER = /wrap|stub|tramp|thunk|start|entry|launch|boot|run|exec|invoke|apply|helper|_main$/i;
/** A thread that is first seen in its wrapper gets so many looks at its stack. */
const MOST_TRIES = 16;
/** `call *x(%rip)`, which is how -fno-plt calls a library. */
const CALL_THROUGH_GOT = { bytes: 6, opcode: 0xff, modrm: 0x15 };

const mayBeWrapper = (name: string | undefined): boolean => name !== undefined && WRAPPER.test(name);

export const isMainStack = (space: AddressSpace, frames: Frame[]): boolean =>
  frames.some(({ lookupPc }) => /^(?:main|_start|__libc_start_main)$/.test(space.symbolAt(lookupPc)?.name ?? ''));

/** Without debug information, all that is known of the user's code is that it has a symbol in the executable. */
export function isProgramCode(space: AddressSpace, address: number): boolean {
  if (space.program.elf.debug) return space.isUserCode(address);
  return space.moduleAt(address) === space.program && /^(?!_|std::|boost::)./.test(space.symbolAt(address)?.name ?? '');
}

/** The user's function at an address, which an optimiser may have inlined into one of the standard library's. */
function userFunctionAt(space: AddressSpace, address: number): { name?: string; file?: string } | undefined {
  const { elf, bias = 0 } = space.moduleAt(address) ?? {};
  const scope = elf?.debug?.scopesAt(address - bias).findLast(({ file }) => space.isUserFile(file));
  if (scope?.isInlined) return { name: scope.function, file: scope.file };
  if (!scope && !isProgramCode(space, address)) return undefined;
  return { name: space.symbolAt(address)?.name, file: scope?.file };
}

function followsCallThroughPointer(space: AddressSpace, returnAddress: number): boolean {
  const code = space.codeAt(returnAddress - CALL_THROUGH_GOT.bytes, 2);
  const isThroughGot = code?.[0] === CALL_THROUGH_GOT.opcode && code[1] === CALL_THROUGH_GOT.modrm;
  return !isThroughGot && !space.followsDirectCall(returnAddress);
}

/** The frames of the thread's own calls, outermost first. */
function ownCalls(frames: Frame[]): Frame[] {
  // A planted return address, whose lookup address is its own, is where the thread will end.
  const own = frames.slice(frames.findLastIndex(({ isSignalFrame }) => isSignalFrame) + 1);
  return own.filter(({ pc, lookupPc }, index) => index === 0 || lookupPc !== pc).reverse();
}

/**
 * The outermost function of the user's, or the one that wrappers have called through a pointer. Where wrappers call
 * each other, they are known by their names, or by lying in the library's source file while the function does not.
 * `startsInCreator` means that the outermost frame is that of the function which made the thread.
 */
function nameFromStack(space: AddressSpace, frames: Frame[], startsInCreator: boolean) {
  const fileOf = (address: number | undefined) => (address === undefined ? undefined : space.lineAt(address)?.file);
  const mainFile = fileOf(space.addressesOf('main')[0]);
  const calls = ownCalls(frames);
  const innermostFile = fileOf(calls.findLast(({ lookupPc }) => space.isUserCode(lookupPc))?.lookupPc);
  let outermost: { name?: string; file?: string; depth: number } | undefined;
  let isThroughPointer = false;
  let areAllWrappers = true;
  for (const [depth, { pc, lookupPc }] of calls.entries()) {
    const own = startsInCreator && depth === 0 ? undefined : userFunctionAt(space, lookupPc);
    if (own) {
      const { name, file } = own;
      if (outermost && isThroughPointer) {
        const leavesLibrary = file !== outermost.file && (file === mainFile || file !== innermostFile);
        if (areAllWrappers || leavesLibrary || depth === outermost.depth + 1) return { name, isCertain: true };
        break;
      }
      outermost ??= { name, file, depth };
      areAllWrappers &&= mayBeWrapper(name);
      if (!areAllWrappers && depth > outermost.depth && (file === mainFile || file !== outermost.file)) break;
      isThroughPointer = false;
    }
    isThroughPointer ||= followsCallThroughPointer(space, pc);
  }
  const isCertain = outermost?.file === mainFile && !mayBeWrapper(outermost?.name);
  return { name: outermost?.name, isCertain: isCertain && outermost !== undefined };
}

/** Learns one thread's name from its stack, which may show only a wrapper at first. */
export class ThreadNamer {
  private tries = 0;
  private hasName = false;

  constructor(private readonly space: AddressSpace) {}

  get isDone(): boolean {
    return this.tries >= MOST_TRIES;
  }

  /** Returns the name if this stack has shown a better one. */
  add(frames: Frame[], startsInCreator = false): string | undefined {
    if (this.isDone) return undefined;
    const { name, isCertain } = nameFromStack(this.space, frames, startsInCreator);
    this.tries = isCertain ? MOST_TRIES : this.tries + 1;
    if (name === undefined || (this.hasName && !isCertain)) return undefined;
    this.hasName = true;
    return name;
  }
}

/** From a thread's first instruction. A wrapper usually gets the thread's function as its first argument. */
export function nameFromStart(space: AddressSpace, { rip, rdi }: Cpu): { name?: string; isCertain: boolean } {
  const [entry, argument] = [rip, rdi]
    .map(Number)
    .map((to) => (space.isFunctionStart(to) && isProgramCode(space, to) ? space.symbolAt(to)?.name : undefined));
  // A stack that never shows a function of the user's is the library's own, such as its scheduler's.
  const module = space.moduleAt(Number(rip));
  const library = module === space.program || module?.elf.debug ? undefined : module?.elf.name.replace(/\.so\b.*/, '');
  return { name: argument ?? (mayBeWrapper(entry) ? undefined : entry) ?? library, isCertain: argument !== undefined };
}
