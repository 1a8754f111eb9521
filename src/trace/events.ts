// What a run consists of. The probe produces these, a trace file stores them, and everything else reads them.
import type { ExcerptEvent } from './excerpts.js';
import type { MeasurementEvent, StackSource } from './measurements.js';

/** A 64-bit or wider value, exact: lower case, `0x` prefix, no leading zeros. */
export type Hex = string;

/** The guest's own number for a thread. It may be 0, and it is reused: it means the latest `spawn` of that id. */
export type ThreadId = number;

// biome-ignore format: a table
export const GENERAL_REGISTERS = [
  'rip', 'rsp', 'rbp', 'rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi',
  'r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15', 'eflags',
] as const;
export type RegisterName = (typeof GENERAL_REGISTERS)[number];
export type Registers = Record<RegisterName, Hex>;

/**
 * `fcw`, `fsw`, `ftw` (abridged, as fxsave stores it), `mxcsr`, `st0` to `st7` and `xmm0` to `xmm15`.
 * The upper halves of the AVX registers are `ymm0h` to `ymm15h`, and are left out where they are zero.
 */
export type FpuRegisters = Record<string, Hex>;

/**
 * Why a thread gave up the CPU. `timer` is forced and all others are voluntary, except `unknown`, which is neither.
 * `block` is a wait of a kind that the runtime does not tell.
 */
// biome-ignore format: a table
export const REASONS = [
  'timer', 'yield', 'sleep', 'join', 'mutex', 'condition', 'semaphore', 'block', 'exit', 'unknown',
] as const;
export type Reason = (typeof REASONS)[number];

/** What the TCB says. `ready` covers the running thread too; `gone` means that the TCB was released. */
export const THREAD_STATES = ['ready', 'sleeping', 'waiting', 'exited', 'gone'] as const;
export type ThreadState = (typeof THREAD_STATES)[number];

export interface Wait {
  kind: 'join' | 'mutex' | 'condition' | 'semaphore' | 'other';
  /** The variable waited on, such as `forks[1]`, or its address when it has no name. */
  object?: string;
  /** The mutex's owner, or the thread being joined. */
  holder?: ThreadId;
  /** The wait ends by itself after a time. */
  timed?: boolean;
}

/** Addresses from `low` up to but not including `high`. `low` is absent when only the top could be found. */
export interface StackRange {
  low?: Hex;
  high: Hex;
  /** Absent where the runtime itself tells the bounds, and for main's stack. */
  source?: StackSource;
}

export interface Context {
  regs: Registers;
  fpu?: FpuRegisters;
}

/** What a thread finds at its first instruction. */
export interface ThreadStart {
  /** The word on top of the new stack. */
  returnAddress?: Hex;
  /** The 32-bit integer that rdi points at, if it points at readable memory. */
  argumentPointee?: number;
}

/** One pass through the signal handler, as exact mode sees it. */
export interface HandlerPass {
  interrupted: Context;
  /** The `ucontext` as the handler left it: what the next thread really gets. */
  resumed: Context;
  /** Present when `resumed` is a thread's first instruction. */
  start?: ThreadStart;
}

export interface TraceHeader {
  /** The program's name, for display. */
  program: string;
  args: string[];
  /** ISO 8601. */
  startedAt: string;
  /** Exact mode was on from start to end, so every switch and tick has its `pass` where the runtime allows. */
  exact: boolean;
  /** The run was joined halfway, so threads that were there already were not seen to start. */
  attached: boolean;
  /** The run was on the virtual clock, with this seed. */
  seed?: number;
}

export interface RuntimeInfo {
  /** `ohmthread` is the bundled runtime, `exercise` a solution with `threads` and `tid`, `other` anything else. */
  kind: 'ohmthread' | 'exercise' | 'other';
  /** The tick signal, such as SIGALRM. */
  signal?: string;
  /** The expression that names the current thread. Absent when threads are told apart by their stacks. */
  current?: string;
  threads?: string;
  quantumUs?: number;
  /** The members of a TCB, in order, with their C types. `constants` names the values of a state that is a plain number. */
  fields: { name: string; type: string; constants?: Record<string, string> }[];
  /** Which facts this runtime lets the probe see. Where one is false, its absence from the events proves nothing. */
  sees: {
    /** Threads as they are created, and not only once they run. */
    creation: boolean;
    /** Whether a thread is ready, blocked or has exited. */
    states: boolean;
    /** What a waiting thread waits for. */
    waits: boolean;
    /** The return value in the TCB. */
    retval: boolean;
    /** Every switch. */
    allSwitches: boolean;
  };
}

interface Timed {
  /** Whole microseconds of guest time since the start, without time spent held. Never decreases. */
  t: number;
}

/** What is being watched. A later one replaces an earlier one. */
export interface RuntimeEvent extends Timed, RuntimeInfo {
  type: 'runtime';
}

/** A thread's life begins, in state `ready`. This ends any earlier life of the same id. */
export interface SpawnEvent extends Timed {
  type: 'spawn';
  thread: ThreadId;
  /** The function that it runs. */
  name: string;
  /** It holds the CPU already: the first thread of a run. */
  running?: boolean;
}

/** What changed about a thread. Absent members stay as they were. */
export interface ThreadEvent extends Timed {
  type: 'thread';
  thread: ThreadId;
  name?: string;
  state?: ThreadState;
  /** Holds until the next `wait`, or a `state` other than `waiting`. */
  wait?: Wait;
  arg?: Hex;
  /** What `arg` pointed at when the thread began, as the type that its function casts it to. */
  argTarget?: string;
  retval?: Hex;
  stack?: StackRange;
  /** The high-water mark, in bytes. */
  stackUsed?: number;
  /** TCB members that changed, decoded by type. */
  fields?: Record<string, string>;
}

/** The registers that changed since this thread was last seen. The first one of a life has them all. */
export interface RegsEvent extends Timed {
  type: 'regs';
  thread: ThreadId;
  regs: Partial<Registers>;
  /** The innermost address in the program's own code, which a `place` names. Absent means rip. */
  at?: Hex;
  /** The addresses of all frames, innermost first, each named by a `place`. Exact mode only. */
  backtrace?: Hex[];
}

/** Another thread gets the CPU. */
export interface SwitchEvent extends Timed {
  type: 'switch';
  /** Counts from 1. */
  seq: number;
  from: ThreadId;
  to: ThreadId;
  reason: Reason;
  pass?: HandlerPass;
}

/** The handler ran and the same thread went on. */
export interface TickEvent extends Timed {
  type: 'tick';
  pass?: HandlerPass;
}

/**
 * A thread leaves its registers in the scheduler's care. Exact mode only, and only where no `pass` holds the same fact.
 * Suspensions nest: a handler that calls swapcontext suspends its thread by `signal` and then by `call`.
 */
export interface SuspendEvent extends Timed {
  type: 'suspend';
  thread: ThreadId;
  /** The `resume` that ends this suspension has the same number. */
  id: number;
  /** A signal is owed every register back, and a call only those that the ABI preserves. */
  by: 'signal' | 'call';
  /** For a call, as it should return: rip is the return address, and rsp lies above it. */
  context: Context;
  /** The function that was called, such as swapcontext. */
  function?: string;
  /** For a call, the line of the program's own code that made it. */
  at?: Hex;
  /** The thread sent the signal itself. */
  raised?: boolean;
  /** When the signal came, the current-thread variable had moved on to this thread, and the stack had not. */
  named?: ThreadId;
  /** The signal came inside this function, which was switching threads. */
  within?: string;
}

/** A thread goes on with these registers. Exact mode only, and only where no `pass` holds the same fact. */
export interface ResumeEvent extends Timed {
  type: 'resume';
  thread: ThreadId;
  /** The `suspend` that this ends. Absent where the thread starts, or goes on at a place where it was not suspended. */
  id?: number;
  context: Context;
  /** The function that resumed it, such as setcontext. Absent for a return from a signal handler. */
  function?: string;
  /** Another thread has run on its stack meanwhile, and the library has copied the stack back as it was. */
  copiedBack?: boolean;
  /** Present at the first instruction of a thread's function. */
  start?: ThreadStart;
}

/** The current thread stops and none can run. A `switch` from that thread or a `wake` ends it. */
export interface IdleEvent extends Timed {
  type: 'idle';
  reason: Reason;
}

/** After `idle`, the thread that had stopped goes on. */
export interface WakeEvent extends Timed {
  type: 'wake';
}

/** Names a range of addresses, once, before any event that has a value inside it. */
export interface SymbolEvent extends Timed {
  type: 'symbol';
  address: Hex;
  size: number;
  name: string;
}

/** Names a code address, once, before any event that uses it. */
export interface PlaceEvent extends Timed, Place {
  type: 'place';
}

export interface SourcePosition {
  function?: string;
  /** The source file's base name. */
  file?: string;
  line?: number;
  /** Tells the file from an earlier one with the same base name. */
  fileKey?: string;
  /** The file is the runtime's or a system header, and not the program's own. */
  library?: boolean;
}

export interface Place extends SourcePosition {
  address: Hex;
  /** Where calls were inlined here: those, the innermost first, and then the function that they were inlined into. */
  inlined?: SourcePosition[];
  /** The text of that line. Exact mode only, where the file could be read. */
  source?: string;
}

/** A piece of output, not always whole lines. Untrusted text. */
export interface OutputEvent extends Timed {
  type: 'output';
  /** Absent before any thread is known. */
  thread?: ThreadId;
  stream: 'stdout' | 'stderr';
  text: string;
}

/** A watched variable has a new value. */
export interface WatchEvent extends Timed {
  type: 'watch';
  name: string;
  value: string;
  /** The thread during whose slice it changed. Absent for the first value. */
  thread?: ThreadId;
}

/** A thread's function returned with this value in rax. Exact mode only. */
export interface ReturnedEvent extends Timed {
  type: 'returned';
  thread: ThreadId;
  value: Hex;
}

/** The handler was entered and has not returned for a long time. Exact mode only. */
export interface StuckEvent extends Timed {
  type: 'stuck';
  /** The thread that it interrupted. */
  thread: ThreadId;
  at: Hex;
  forUs: number;
}

/** A tick of the schedule that is being replayed is due. The `switch` or `tick` that it leads to has the same time. */
export interface ScheduledEvent extends Timed {
  type: 'scheduled';
  /** Counts from 1. */
  index: number;
  /** How many ticks the schedule has. */
  count: number;
}

/** Something the user should know about how the run was watched. */
export interface NoteEvent extends Timed {
  type: 'note';
  /** A `warning` stays on the screen. */
  level: 'info' | 'warning';
  /** For programs: `runtime-chosen`, `timer-stretched`, `switches-missed`, `no-threads`, `output-dropped`, ... */
  code: string;
  text: string;
}

export interface EndEvent extends Timed {
  type: 'end';
  /** `stopped`: ohmscope stopped watching. `lost`: the emulator or the connection went away. */
  how: 'exit' | 'signal' | 'stopped' | 'lost';
  status?: number;
  signal?: string;
  thread?: ThreadId;
  /** Where it ended; a `place` names it. */
  at?: Hex;
  /** It ended inside the tick handler. */
  inHandler?: boolean;
  /** The cause was an aligned access on the handler stack that QEMU 7.2 to 9.0 misaligns, and not the program. */
  emulatorBug?: boolean;
  message?: string;
}

/**
 * Around a switch the order is: the `output` of the slice that ends, `thread`, `spawn` and `watch` for what changed
 * during it, the `regs` of the thread that leaves, and then the `switch`.
 */
export type TraceEvent =
  | RuntimeEvent
  | SpawnEvent
  | ThreadEvent
  | RegsEvent
  | SwitchEvent
  | TickEvent
  | SuspendEvent
  | ResumeEvent
  | IdleEvent
  | WakeEvent
  | SymbolEvent
  | PlaceEvent
  | OutputEvent
  | WatchEvent
  | ReturnedEvent
  | StuckEvent
  | ScheduledEvent
  | NoteEvent
  | EndEvent
  | MeasurementEvent
  | ExcerptEvent;

export function toHex(value: bigint | number): Hex {
  return `0x${value.toString(16)}`;
}
