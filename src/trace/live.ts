// The messages between a view and a live probe. Neither side knows more of the other than this.
import type { FpuRegisters, Hex, Place, Registers, ThreadId, TraceEvent, TraceHeader } from './events.js';

/** A value, or the reason why it cannot be had. */
export type Available<T> = { value: T } | { unavailable: string };

export interface SourceExcerpt {
  file: string;
  line: number;
  lines: { number: number; text: string }[];
}

export interface Instruction {
  address: Hex;
  text: string;
  current: boolean;
}

export interface Inspection {
  thread: ThreadId;
  /** Innermost first. `incomplete` says why unwinding stopped early. */
  backtrace: Available<{ frames: (Place & { module?: string })[]; incomplete?: string }>;
  /** Around the innermost line of the program's own code. */
  source: Available<SourceExcerpt>;
  disassembly: Available<Instruction[]>;
  /** From rsp upwards. */
  stack: Available<{ address: Hex; value: Hex; name?: string; isReturnAddress: boolean }[]>;
  fpu: Available<FpuRegisters>;
}

/** Where a walk through the signal handler stands. */
export interface HandlerWalk {
  place: Place;
  source: Available<SourceExcerpt>;
  disassembly: Available<Instruction[]>;
  /** The current-thread variable, such as `tid`, before the handler and now. */
  current: { name: string; before: string; now: string };
  interrupted: Registers;
  /** The gregs in the `ucontext` now. */
  gregs: Registers;
  /** The TCBs of the interrupted thread and of the one that is current now. */
  tcbs: { thread: ThreadId; fields: { name: string; value: string; changed: boolean }[] }[];
}

export interface LiveStatus {
  state: 'running' | 'paused' | 'ended';
  /** Why it paused or why a command could not be followed, such as "thread 3 reached think, din.c:24". */
  message?: string;
  walk?: HandlerWalk;
}

export type LiveCommand =
  | { do: 'pause' }
  | { do: 'resume' }
  /** Runs to the next switch, in exact mode, and pauses. */
  | { do: 'next-switch' }
  /** From a pause: enters the handler if need be, then moves on. Leaving the handler completes the switch. */
  | { do: 'step'; by: 'line' | 'instruction' }
  /** Slow motion, in exact mode. Null is full speed. */
  | { do: 'pace'; switchesPerSecond: number | null };

export interface LiveListener {
  events(events: TraceEvent[]): void;
  status(status: LiveStatus): void;
}

export interface LiveRun {
  readonly header: TraceHeader;
  /** Lets the guest go. The listener gets every event, and `end` is the last. */
  start(listener: LiveListener): void;
  send(command: LiveCommand): void;
  /** Works while paused or running, and after a crash or exit with what was read at the last stop. */
  inspect(thread: ThreadId): Promise<Inspection>;
  /** Ends a guest that ohmscope started, or leaves an attached one running. Safe to call twice. */
  close(): Promise<void>;
}
