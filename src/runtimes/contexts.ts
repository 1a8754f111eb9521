// Stacks and the changes between them, as the probe has seen them in a library that switches outside its handler.
import type { Frame } from '../elf/index.js';
import type { Cpu } from '../target/cpu.js';
import type { Reason } from '../trace/events.js';
import type { Range } from './adapter.js';

/** One flow of control: a stack from its first instruction on. It may be a thread's, or a scheduler's own. */
export interface ExecutionContext {
  readonly id: number;
  /** rsp at its first instruction, or in its outermost frame if it was running before we came. */
  readonly top: number;
  /** Absent if it was running before we came. */
  readonly start?: {
    cpu: Cpu;
    /** Otherwise it goes on in the middle of the function that made it, as after setjmp. */
    isFunctionEntry: boolean;
    /** It goes on in a signal handler that has returned, on what was the signal stack. */
    isInSpentHandler?: boolean;
    /** What lay on top of the stack at a function's entry. */
    returnAddress?: number;
    /** The user's function, where the code that it starts in is a wrapper and shows which one it will call. */
    wraps?: string;
    /** The `uc_stack` that makecontext was given. */
    stack?: Range;
    /** The frames of its creator, where it has started below them on the same stack. */
    inherited?: Frame[];
  };
}

export interface Landing {
  context: ExecutionContext;
  /** The context is new. */
  isStart: boolean;
  rsp: number;
  /** Earlier contexts on the same stack. They are over, unless the library copies stacks out and in. */
  displaces: ExecutionContext[];
  /** Another context has run on its stack since it left, and the stack has been copied back all the same. */
  isCopiedBack?: boolean;
}

/** Which stack a stop is on. */
export interface Whereabouts {
  context: ExecutionContext;
  frames: Frame[];
  /** The guest has just left `context` for this. */
  landing?: Landing;
  /** For a switch by libc: the `ucontext` or `jmp_buf` that it has filled, and the one that it has loaded. */
  saved?: number;
  loaded?: number;
  /** The switch was a setcontext, which keeps nothing of the context that it leaves. */
  isOneWay?: boolean;
  /** Why the thread gives up the CPU, going by the functions that it is in. Absent where it is forced to. */
  reason?: Reason;
}
