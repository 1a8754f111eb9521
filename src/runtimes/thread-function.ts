// Finds a thread's own function on its stack, behind the functions that a library wraps it in.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { TcbInMemory } from './tcb-shape.js';

const WRAPPER = /wrap|stub|tramp|thunk|start|entry|launch|boot|run|exec|invoke|apply|helper|_main$/i;
/** Where libstdc++ and libc++ call the target of a std::function. */
const FUNCTION_OBJECT_HEADER = /\/(?:std_function|__functional\/function)\.h$/;
const FUNCTION_OBJECT_TYPE = /\bfunction</;
/** `call *x(%rip)`, which is how -fno-plt calls a library. */
const CALL_THROUGH_GOT = { bytes: 6, opcode: 0xff, modrm: 0x15 };

/** What is known of a thread besides its stack. */
export interface NamingHints {
  /** The outermost frame is that of the function which made the thread. */
  startsInCreator?: boolean;
  /** A library keeps there what the thread is to call. */
  tcb?: TcbInMemory;
  /** Its code has shown which function it calls, so a stack that shows only a wrapper says less. */
  expectsWrapper?: boolean;
}

/** The frame that calls a thread's function, and the instruction with which it does, where that is known. */
export interface Caller {
  sp: number;
  pc?: number;
}

export interface Callee {
  name?: string;
  /** An address in it. */
  at: number;
}

interface UserFunction {
  name?: string;
  file?: string;
  depth: number;
}

export const mayBeWrapper = (name: string | undefined): boolean => name !== undefined && WRAPPER.test(name);

/** Without debug information, all that is known of the user's code is that it has a symbol in the executable. */
export function isProgramCode(space: AddressSpace, address: number): boolean {
  if (space.program.elf.debug) return space.isUserCode(address);
  return space.moduleAt(address) === space.program && /^(?!_|std::|boost::)./.test(space.symbolAt(address)?.name ?? '');
}

/** The user's function at an address, which an optimiser may have inlined into one of the standard library's. */
export function userFunctionAt(space: AddressSpace, address: number): Omit<UserFunction, 'depth'> | undefined {
  const { elf, bias = 0 } = space.moduleAt(address) ?? {};
  const scope = elf?.debug?.scopesAt(address - bias).findLast(({ file }) => space.isUserFile(file));
  if (scope?.isInlined) return { name: scope.function, file: scope.file };
  // gcc can leave the line of an inlined accessor standing over the instructions that follow it.
  const file = scope?.file ?? elf?.debug?.functionAt(address - bias)?.file;
  if (!space.isUserFile(file) && !isProgramCode(space, address)) return undefined;
  return { name: space.symbolAt(address)?.name, file };
}

const mainFileOf = (space: AddressSpace) => space.lineAt(space.addressesOf('main')[0] ?? 0)?.file;

/** A function beside main that is not named like a wrapper. */
export const isPlainlyUsers = (space: AddressSpace, { name, file }: Omit<UserFunction, 'depth'>): boolean =>
  file === mainFileOf(space) && !mayBeWrapper(name);

function isAssembly(space: AddressSpace, { lookupPc }: Frame): boolean {
  const { elf, bias = 0 } = space.moduleAt(lookupPc) ?? {};
  return elf?.debug?.scopesAt(lookupPc - bias).every(({ file = '' }) => /\.(?:s|asm)$/i.test(file)) === true;
}

function callsThroughPointer(space: AddressSpace, { pc }: Frame): boolean {
  const code = space.codeAt(pc - CALL_THROUGH_GOT.bytes, 2);
  const isThroughGot = code?.[0] === CALL_THROUGH_GOT.opcode && code[1] === CALL_THROUGH_GOT.modrm;
  return !isThroughGot && !space.followsDirectCall(pc);
}

/** The frames of the thread's own calls, outermost first. */
export function ownCalls(frames: Frame[]): Frame[] {
  // A planted return address, whose lookup address is its own, is where the thread will end.
  const own = frames.slice(frames.findLastIndex(({ isSignalFrame }) => isSignalFrame) + 1);
  return own.filter(({ pc, lookupPc }, index) => index === 0 || lookupPc !== pc).reverse();
}

function holdsAddress({ bytes }: TcbInMemory, address: number | undefined): boolean {
  const word = Buffer.alloc(8);
  word.writeBigUInt64LE(BigInt(address ?? 0));
  return address !== undefined && bytes.includes(word);
}

const holdsFunctionObject = ({ shape }: TcbInMemory) =>
  shape.members.some(({ type }) => type.kind === 'struct' && FUNCTION_OBJECT_TYPE.test(type.name));

class CallChain {
  private readonly mainFile: string | undefined;

  constructor(
    private readonly space: AddressSpace,
    private readonly calls: Frame[],
    private readonly hints: NamingHints,
  ) {
    this.mainFile = mainFileOf(space);
  }

  /** The first function of the user's from this depth inwards. */
  userFunctionFrom(start: number): UserFunction | undefined {
    for (let depth = Math.max(start, Number(this.hints.startsInCreator ?? 0)); depth < this.calls.length; depth++) {
      const own = userFunctionAt(this.space, this.calls[depth]?.lookupPc ?? 0);
      if (own) return { ...own, depth };
    }
    return undefined;
  }

  describe({ name, depth }: UserFunction): Callee {
    return { name, at: this.calls[depth]?.lookupPc ?? 0 };
  }

  threadFunction(): Partial<Callee> & { isCertain: boolean; caller?: Caller } {
    const { calls, hints } = this;
    const outermost = this.userFunctionFrom(0);
    if (!outermost) return { isCertain: false };
    const first = this.wrappedBy(outermost);
    // A trampoline in assembly does what makecontext does, and may lead to a wrapper in C.
    const isWrapperToo = first && this.isTrampoline(outermost) && mayBeWrapper(first.name);
    const callee = (isWrapperToo && this.wrappedBy(first)) || first;
    if (callee) {
      const isCertain = !isWrapperToo || callee !== first;
      return { ...this.describe(callee), isCertain, caller: this.lastPointerCall(callee) };
    }
    if (hints.expectsWrapper) return { isCertain: false };
    const creator = hints.startsInCreator && calls[0] ? { sp: calls[0].sp } : undefined;
    const isCertain = isPlainlyUsers(this.space, outermost);
    return { ...this.describe(outermost), isCertain, caller: this.lastPointerCall(outermost) ?? creator };
  }

  /** It is the assembly in which the stack starts, or that assembly calls it by name, as it could no user's function. */
  private isTrampoline({ depth }: UserFunction): boolean {
    const [first] = this.calls;
    if (!first || !isAssembly(this.space, first)) return false;
    return depth === 0 || (depth === 1 && this.space.followsDirectCall(first.pc));
  }

  private wrappedBy(wrapper: UserFunction): UserFunction | undefined {
    const site = this.calls.findIndex(
      (frame, depth) => depth >= wrapper.depth && callsThroughPointer(this.space, frame),
    );
    const callee = site === -1 ? undefined : this.userFunctionFrom(site + 1);
    return callee && this.isWrapped(wrapper, site, callee) ? callee : undefined;
  }

  /**
   * Whether the call through a pointer at the depth `site` starts the thread, and is not one that the thread makes.
   * It does if the TCB holds that pointer. Otherwise wrappers are known by being a trampoline, by making the call
   * themselves, by their names, or by lying in the library's source file while the callee does not.
   */
  private isWrapped(outermost: UserFunction, site: number, callee: UserFunction): boolean {
    const { space, calls, mainFile } = this;
    const { tcb } = this.hints;
    const isFunctionObject = FUNCTION_OBJECT_HEADER.test(this.fileOf(calls[site]?.lookupPc) ?? '');
    const entries = calls.slice(site + 1, callee.depth + 1).map(({ lookupPc }) => space.symbolAt(lookupPc)?.address);
    if (tcb && entries.some((entry) => holdsAddress(tcb, entry))) return true;
    if (tcb && isFunctionObject && holdsFunctionObject(tcb)) return true;
    if (this.isTrampoline(outermost)) return true;

    const inner: UserFunction[] = [];
    for (let next = this.userFunctionFrom(outermost.depth + 1); next && next.depth <= site; ) {
      inner.push(next);
      next = this.userFunctionFrom(next.depth + 1);
    }
    if (inner.length === 0 && (callee.depth === outermost.depth + 1 || isFunctionObject)) return true;
    const firstOther = [outermost, ...inner].findIndex(({ name }) => !mayBeWrapper(name));
    if (firstOther === -1) return true;
    const isUsers = ({ file }: UserFunction) => file === mainFile || file !== outermost.file;
    if (inner.slice(Math.max(0, firstOther - 1)).some(isUsers)) return false;
    const innermostFile = this.fileOf(calls.findLast(({ lookupPc }) => space.isUserCode(lookupPc))?.lookupPc);
    return callee.file !== outermost.file && (callee.file === mainFile || callee.file !== innermostFile);
  }

  private lastPointerCall({ depth }: UserFunction): Caller | undefined {
    const frame = this.calls.slice(0, depth).findLast((each) => callsThroughPointer(this.space, each));
    return frame && { sp: frame.sp, pc: frame.pc };
  }

  private fileOf(address: number | undefined): string | undefined {
    return address === undefined ? undefined : this.space.lineAt(address)?.file;
  }
}

/** The outermost function of the user's, or the one that wrappers have called through a pointer. */
export const threadFunction = (space: AddressSpace, calls: Frame[], hints: NamingHints) =>
  new CallChain(space, calls, hints).threadFunction();

/** The user's function that `caller` is in, if it has called one through a pointer. */
export function calleeOf(space: AddressSpace, calls: Frame[], caller: Caller): Callee | undefined {
  const depth = calls.findIndex(({ sp, pc }) => sp === caller.sp && pc === (caller.pc ?? pc));
  const frame = calls[depth];
  if (!frame || !callsThroughPointer(space, frame)) return undefined;
  const chain = new CallChain(space, calls, {});
  const callee = chain.userFunctionFrom(depth + 1);
  return callee && chain.describe(callee);
}
