// What the probe needs to know of a thread library. Each kind of runtime is one of these.
import type { Frame } from '../elf/index.js';
import type { MemoryRange } from '../gdb/client.js';
import type { Cpu } from '../target/cpu.js';
import type { Memory } from '../target/memory.js';
import type { MemoryCopy } from '../target/memory-copy.js';
import type { Reason, RuntimeInfo, ThreadId, ThreadState, Wait } from '../trace/events.js';
import type { Whereabouts } from './contexts.js';
import type { StateMember } from './generic/state-member.js';
import type { Global } from './global.js';
import type { TcbInMemory, TcbShape } from './tcb-shape.js';

export interface Range {
  low?: number;
  high: number;
}

/** What one TCB says. `gone` is a free slot, and an absent state is one that cannot be told. */
export interface TcbFacts {
  state?: ThreadState;
  id?: number;
  /** The thread's function. */
  entry?: number;
  arg?: bigint;
  retval?: bigint;
  /** Differs between two threads that had the same slot. */
  serial?: bigint;
  reason?: Reason;
  wait?: Wait & { address?: number };
  stack?: Range;
}

/** How a runtime has to be watched. */
export interface RuntimeTraits {
  /** The signal of its ticks, where that is fixed. */
  tickSignal?: string;
  /** Whether its handler switches by rewriting the signal frame: always, as a rule, or for all we know never. */
  switchesByFrame: 'always' | 'usually' | 'unknown';
  /** We know what its TCBs mean. Otherwise the variables were found by watching, and reasons come from callers. */
  isKnown: boolean;
}

/** The runtime's own list of the slots whose state has changed. */
export interface Journal {
  variable: Global;
  /** How many entries have ever been written. */
  written(bytes: Buffer): number;
  slotsSince(bytes: Buffer, written: number): number[] | 'many';
}

export interface RuntimeAdapter {
  /** For the trace alone. The probe goes by `sees` and the traits. */
  kind: RuntimeInfo['kind'];
  sees: RuntimeInfo['sees'];
  traits: RuntimeTraits;
  /** An index or a pointer. Absent when threads are told apart by their stacks. */
  current?: Global;
  threads?: Global;
  tcb?: TcbShape;
  state?: StateMember;
  /** Where `threads` is a container of C++. */
  findTcb?(id: ThreadId, memory: Memory): Promise<number | undefined>;
  interpret(tcb: Buffer): TcbFacts;
  /** Who runs while `current` has no valid value yet, given the TCBs of slots 0 and 1. Undefined if main has none. */
  firstThread?(value: number, slots: (TcbFacts | undefined)[]): ThreadId | undefined;
  journal?: Journal;
  /** Non-zero while no thread can run. */
  idle?: Global;
  /** Where a mutex has the id of its owner, as an `int`. */
  mutexOwnerOffset?: number;
  /** The TCB's member that holds the base of fs, where each thread has thread-local storage of its own. */
  threadPointerMember?: string;
}

/**
 * Why the guest stands still. `tick`: the signal is about to be delivered. `sigreturn`: its handler is done.
 * `switch-call`: a function has just changed stacks. `in-thread`: anywhere in a thread.
 * `tcbs-only`: somewhere that tells nothing of the current thread's own registers or stack.
 */
export type Cause = 'tick' | 'sigreturn' | 'switch-call' | 'in-thread' | 'tcbs-only';

export interface SampleRequest {
  cause: Cause;
  t: number;
  rsp: number;
  /** Read every TCB that may have changed, since someone is looking. */
  thorough: boolean;
  /** A user may inspect the threads at this stop. */
  isInteractive?: boolean;
  /** The whole stack that the guest is on, unwound. Only before the guest is resumed. */
  frames(): Promise<Frame[]>;
  /** Only for runtimes that switch outside the handler. */
  whereabouts?: Whereabouts;
}

/** What has changed about one thread. */
export interface ThreadReport {
  thread: ThreadId;
  born?: boolean;
  name?: string;
  state?: ThreadState;
  wait?: Wait;
  arg?: bigint;
  retval?: bigint;
  stack?: Range;
  /** The lowest address in use. */
  deepest?: number;
  fields?: Record<string, string>;
  /** For a thread that was preempted before we came. */
  saved?: Cpu;
}

export interface RuntimeView {
  current?: ThreadId;
  /** The provisional id under which `current` has been reported so far. */
  retracted?: ThreadId;
  /** At a switch call: the thread that runs from here on, and what is reported once it does. */
  next?: ThreadId;
  afterSwitch?: ThreadReport[];
  /** The thread that the variable names, if it has a valid value, and its TCB. */
  named?: ThreadId;
  namedTcb?: TcbInMemory;
  /** At a tick: the variable has moved on to this thread, and the stack has not. */
  namedAhead?: ThreadId;
  idle?: boolean;
  reason?: Reason;
  threads: ThreadReport[];
}

export interface Observation {
  view: Promise<RuntimeView>;
  /** The running thread's, where that is known already. */
  stack?: Range;
}

/** A fixed set of reads for the next stops, in place of `observe`. */
export interface Prefetch {
  ranges: MemoryRange[];
  /** Whether a stop needs no other read. Absent where that cannot be told. */
  suffices?(copy: MemoryCopy): boolean;
  stackAt(rsp: number): Range | undefined;
  /** Call once for each stop that is not observed, in their order. */
  view(copy: MemoryCopy, rsp: number): RuntimeView;
}

export interface ThreadProvider {
  /** Resolves once all reads are queued, so that the guest can be resumed while `view` is still being decoded. */
  observe(request: SampleRequest): Promise<Observation>;
  tcbAddress(thread: ThreadId): number | undefined;
  /** What the TCB held when its thread was first seen to run. */
  tcbAtStart(thread: ThreadId): Buffer | undefined;
  /** Keeps an id from being given to a TCB. Absent where the runtime alone decides the ids. */
  reserve?(thread: ThreadId): void;
  /** Tells of a TCB whose thread has not run, and may not have been listed. */
  introduce?(address: number, id?: number): void;
  /** That TCB has been freed. */
  withdraw?(address: number): void;
  /** The next stop is unlikely to need more than a `prefetch`. */
  readonly isSteady?: boolean;
  /** Undefined while there are too many threads, or too little is known of them. */
  prefetch?(): Prefetch | undefined;
  /** For a thread with `saved` registers, whose stack has been unwound. */
  locate?(thread: ThreadId, frames: Frame[]): ThreadReport | undefined;
}
