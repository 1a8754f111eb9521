// A thread is named after the user's function, which a library often wraps in some of its own.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Cpu } from '../target/cpu.js';
import { tailCallees } from './tail-calls.js';
import {
  type Callee,
  type Caller,
  calleeOf,
  isProgramCode,
  mayBeWrapper,
  type NamingHints,
  ownCalls,
  threadFunction,
} from './thread-function.js';

/** A thread that is first seen in its wrapper gets so many looks at its stack. */
const MOST_TRIES = 16;

export const isMainStack = (space: AddressSpace, frames: Frame[]): boolean =>
  frames.some(({ lookupPc }) => /^(?:main|_start|__libc_start_main)$/.test(space.symbolAt(lookupPc)?.name ?? ''));

/**
 * Learns one thread's name from its stack, which may show only a wrapper at first. A library that keeps a pool of
 * stacks calls one function after another from the same place, and the name follows.
 */
export class ThreadNamer {
  private tries = 0;
  private name: string | undefined;
  /** An address in the function of that name, once it has been on the stack. */
  private at: number | undefined;
  private tailCallees: Set<string | undefined> | undefined;
  private caller: Caller | undefined;

  /** A name that is `given` by other means stays until the stack shows that this function has had a successor. */
  constructor(
    private readonly space: AddressSpace,
    readonly given?: string,
  ) {
    this.name = given;
  }

  /** It is not worth reading a stack for the name's sake alone. */
  get isDone(): boolean {
    return this.tries >= MOST_TRIES;
  }

  /** Returns the name if this stack has shown a better one. */
  add(frames: Frame[], hints: NamingHints = {}): string | undefined {
    const calls = ownCalls(frames);
    const found = this.isDone ? this.successorIn(calls) : this.search(calls, hints);
    if (found?.name === undefined) return undefined;
    const isNew = found.name !== this.name;
    if (isNew) this.tailCallees = undefined;
    this.name = found.name;
    this.at = found.at;
    return isNew ? found.name : undefined;
  }

  private search(calls: Frame[], hints: NamingHints): Partial<Callee> | undefined {
    const { isCertain: seemsCertain, caller, ...callee } = threadFunction(this.space, calls, hints);
    const isCertain = this.given === undefined ? seemsCertain && !this.isTailCall(callee) : callee.name === this.given;
    this.tries = isCertain ? MOST_TRIES : this.tries + 1;
    if (this.name !== undefined && !isCertain) return this.successorIn(calls);
    this.caller = caller;
    return callee;
  }

  private successorIn(calls: Frame[]): Callee | undefined {
    const callee = this.caller && calleeOf(this.space, calls, this.caller);
    return callee && !this.isTailCall(callee) ? callee : undefined;
  }

  /** A function that ends in a jump to another leaves the stack just as if that one had been started after it. */
  private isTailCall({ name }: Partial<Callee>): boolean {
    if (name === undefined || name === this.name || this.at === undefined) return false;
    this.tailCallees ??= tailCallees(this.space, this.at);
    return this.tailCallees.has(name);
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
