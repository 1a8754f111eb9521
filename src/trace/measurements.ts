// What the probe measures for the rules, beyond the switches. Exact mode only. Unless an event names a thread, it is
// about the one that has the CPU.
import type { Hex, Registers, ThreadId } from './events.js';

interface Timed {
  t: number;
}

/**
 * Where a stack's bounds come from: a block from malloc, a mapping, an array, the `uc_stack` given to makecontext,
 * a pointer in the TCB, or the top of the next stack in a `pool` that several share.
 */
export const STACK_SOURCES = ['heap', 'mapping', 'array', 'context', 'tcb', 'pool'] as const;
export type StackSource = (typeof STACK_SOURCES)[number];

/** Measurements are on from here. Without this event, the absence of the others proves nothing. */
export interface MeasuringEvent extends Timed {
  type: 'measuring';
  /** The guest can be stopped when no tick comes, so a `stall` would be told. */
  stalls: boolean;
}

/** How the tick is handled. Told at the first tick, and again when the signal stack changes. */
export interface HandlerEvent extends Timed {
  type: 'handler';
  /** The kernel has put the default action back, as it does for SA_RESETHAND. */
  resets?: boolean;
  signalStack?: { low: Hex; high: Hex };
}

/** A call of makecontext. */
export interface PreparedEvent extends Timed {
  type: 'prepared';
  low: Hex;
  high: Hex;
  at?: Hex;
}

/**
 * Why a stack does not lie in the memory that was meant for it. `low-end`: rsp starts where that memory begins.
 * `ss_sp`: that points at the memory's end. `outside`: the stack reaches beyond the end.
 * `scaled`: its size was added to a pointer to words, so rsp starts several sizes above it.
 */
export const MISPLACEMENTS = ['low-end', 'ss_sp', 'outside', 'scaled', 'ss_size'] as const;

/** The thread starts on a stack that does not lie in this memory, or gives makecontext such a stack. */
export interface MisplacedEvent extends Timed {
  type: 'misplaced';
  how: (typeof MISPLACEMENTS)[number];
  low: Hex;
  high: Hex;
  /** The line that allocated the memory, or that called makecontext. */
  at?: Hex;
}

/** A thread that started in an assembly stub has gone on to the compiled function that begins `at`, with this rsp. */
export interface EnteredEvent extends Timed {
  type: 'entered';
  at: Hex;
  rsp: Hex;
}

/** The thread has written below the bottom of its stack. */
export interface OverflowEvent extends Timed {
  type: 'overflow';
  /** `calls` may be over by now, and show only in the memory. */
  by: 'signal-frame' | 'calls';
  /** For a signal frame, its size. */
  bytes?: number;
  /** Only calls inside a library lie below the bottom. */
  inLibrary?: boolean;
  at?: Hex;
}

/** Memory that holds a stack has been freed or unmapped. */
export interface FreedEvent extends Timed {
  type: 'freed';
  low: Hex;
  high: Hex;
  /** The thread stands on it. */
  holdsRsp: boolean;
  /** Absent, as `at` is, where the call was not seen and the heap shows the block to be free. */
  function?: string;
  at?: Hex;
}

/** A thread that was resumed through a stub has come back to where it was interrupted. */
export interface ArrivalEvent extends Timed {
  type: 'arrival';
  regs: Registers;
  /** The highest word of the 128 bytes below rsp that is no longer what it was. */
  redZone?: { offset: number; before: Hex; after: Hex };
}

/** The line of the handler that put a wrong value for a register into the signal frame. */
export interface FrameWriteEvent extends Timed {
  type: 'frame-write';
  register: string;
  at: Hex;
}

/** A preempted thread goes on with another errno than it had. */
export interface ErrnoEvent extends Timed {
  type: 'errno';
  before: number;
  after: number;
}

/** A TCB holds a state that is none, or the registers of main in place of its own thread's. */
export interface CorruptEvent extends Timed {
  type: 'corrupt';
  thread: ThreadId;
  /** `freed` means that the current-thread variable has been pointed at it after it was freed. */
  what: 'state' | 'taken-by-main' | 'freed';
  /** The state's value, the function of the thread that has lost its TCB, or the TCB's address. */
  value: string;
  /** The line that freed it. */
  at?: Hex;
}

/**
 * What left the tick blocked: a `call` such as sigprocmask, the mask of a `context` or of a jmp_buf (`jump-mask`),
 * a `jump` or `switch` out of the handler that restores no mask, or the mask in the signal `frame`.
 */
export const BLOCKERS = ['call', 'context', 'jump-mask', 'jump', 'switch', 'frame'] as const;

export interface TickStatus {
  signal: string;
  blocked: boolean;
  pending: boolean;
  action: 'handler' | 'default' | 'ignore';
  /** `expired` is a timer without an interval that has fired. `stopped` had an interval. */
  timer: 'armed' | 'expired' | 'stopped' | 'never-set';
}

/** No tick has come for a while. Told again for as long as that lasts. */
export interface StallEvent extends Timed {
  type: 'stall';
  /** Since the last tick, or the start. */
  forUs: number;
  /** The process's CPU time, which does not grow with the machine's load as `t` does. */
  cpuUs?: number;
  /** The innermost address in the program's own code. Absent if the guest did not answer. */
  at?: Hex;
  /** The library function that was called there and has not returned. */
  inside?: string;
  /** The number of the system call in which it waits. */
  syscall?: number;
  /** The handler has neither returned nor switched. */
  inHandler?: boolean;
  /** It is on a stack that belongs to no thread, and that it has come to before. */
  inScheduler?: boolean;
  tick?: TickStatus;
  /** `callers` are the lines of the program's own code that led there, innermost first. */
  blockedBy?: { how: (typeof BLOCKERS)[number]; function?: string; callers: Hex[] };
}

/**
 * `misaligned`: an SSE access that needs a multiple of 16. `unmangled`: a jmp_buf held plain addresses.
 * `signal-frame`: the kernel could not write one. `floating-point`: an unmasked exception.
 * `scaled`: the address lies four or eight times a block's size past the start of that block.
 */
export const FAULT_CAUSES = ['misaligned', 'unmangled', 'signal-frame', 'floating-point', 'scaled'] as const;

/** A signal that may end the program is about to be delivered. Told in any mode. */
export interface FaultEvent extends Timed {
  type: 'fault';
  signal: string;
  rsp: Hex;
  access?: 'read' | 'write' | 'execute';
  address?: Hex;
  cause?: (typeof FAULT_CAUSES)[number];
  /** The last line of the program's own code that is known to have run. */
  at?: Hex;
  /** The library function that was called there. */
  inside?: string;
}

/** The thread's function has returned into exit(), which is where a `uc_link` of NULL leads. */
export interface ExitByReturnEvent extends Timed {
  type: 'exit-by-return';
}

/** A tick finds a thread that has exited back in its own function, so `ohmthread_exit` has returned. */
export interface ExitReturnedEvent extends Timed {
  type: 'exit-returned';
}

/** All threads that can run spin or yield in these waits. It holds until one without any says that a wait has ended. */
export interface SpinningEvent extends Timed {
  type: 'spinning';
  waits: { thread: ThreadId; at?: Hex }[];
}

/** This variable holds the thread's TCB, and by its name the thread runs only when no other can. */
export interface IdleThreadEvent extends Timed {
  type: 'idle-thread';
  thread: ThreadId;
  variable: string;
}

export type MeasurementEvent =
  | MeasuringEvent
  | HandlerEvent
  | PreparedEvent
  | MisplacedEvent
  | EnteredEvent
  | OverflowEvent
  | FreedEvent
  | ArrivalEvent
  | FrameWriteEvent
  | ErrnoEvent
  | CorruptEvent
  | StallEvent
  | SpinningEvent
  | IdleThreadEvent
  | FaultEvent
  | ExitByReturnEvent
  | ExitReturnedEvent;
