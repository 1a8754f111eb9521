// The messages between a view and a live probe. Neither side knows more of the other than this.
import type {
  FpuRegisters,
  Hex,
  Place,
  Registers,
  SourcePosition,
  ThreadId,
  TraceEvent,
  TraceHeader,
} from './events.js';
import type { VariableValue } from './excerpts.js';
import type { PackedEvents } from './packed-events.js';

/** A value, or the reason why it cannot be had. */
export type Available<T> = { value: T } | { unavailable: string };

export interface SourceExcerpt {
  file: string;
  /** The full path, which only a live program tells. */
  path?: string;
  line: number;
  lines: { number: number; text: string }[];
}

export interface Instruction {
  address: Hex;
  text: string;
  current: boolean;
}

export interface StackFrame extends SourcePosition {
  address: Hex;
  module?: string;
  isInlined?: boolean;
}

export const isOwnFrame = (frame: SourcePosition | undefined): boolean => frame?.file !== undefined && !frame.library;

export interface FrameChoice {
  /** Absent means whatever the CPU runs. */
  thread?: ThreadId;
  /** Counts from the innermost, or from the outermost as -1. Absent means the innermost in the program's own code. */
  frame?: number;
}

/** The index of the nearest frame that there is. */
export const frameIndex = (wanted: number, count: number): number =>
  wanted < 0 ? Math.max(0, count + wanted) : Math.min(wanted, count - 1);

export interface InspectionRequest extends Pick<FrameChoice, 'frame'> {
  /** The variables whose parts are wanted, each by its `pathKey`. */
  open?: string[];
  /** The line around which source is wanted, if not the frame's own. */
  line?: number;
}

/** For the names that lead to a part of a variable. */
export const pathKey = (names: string[]): string => names.join('\n');

export interface Inspection {
  thread: ThreadId;
  /** Innermost first. `incomplete` says why unwinding stopped early. */
  backtrace: Available<{ frames: StackFrame[]; incomplete?: string }>;
  /** The frame that the variables, the source and the disassembly belong to. */
  frame: number;
  variables: Available<VariableValue[]>;
  source: Available<SourceExcerpt>;
  disassembly: Available<Instruction[]>;
  /** From rsp upwards. */
  stack: Available<{ address: Hex; value: Hex; name?: string; isReturnAddress: boolean }[]>;
  fpu: Available<FpuRegisters>;
}

export function uninspectable(thread: ThreadId, unavailable: string): Inspection {
  const none = { unavailable };
  return {
    thread,
    backtrace: none,
    frame: 0,
    variables: none,
    source: none,
    disassembly: none,
    stack: none,
    fpu: none,
  };
}

/** What may take the place of a text from the index `from` on. */
export interface Completion {
  from: number;
  candidates: string[];
}

/** A breakpoint or a watched expression. They share their numbers, as in gdb. */
export interface DebugPoint {
  id: number;
  kind: 'breakpoint' | 'watch';
  text: string;
  /** Where a breakpoint stops. */
  places: (SourcePosition & { path?: string })[];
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

/** What no event tells, because the guest does not stop for it. */
export interface LiveProgress {
  /** The guest's time, while it has been running without a stop. */
  t?: number;
  /** Where it was found then. */
  at?: SourcePosition;
  waitsForInput: boolean;
  /** Its input comes from `type`, and has not been ended. */
  takesInput: boolean;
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
  /** From another thread, they also come in the form in which they were sent. */
  events(events: TraceEvent[], packed?: PackedEvents): void;
  status(status: LiveStatus): void;
  progress?(progress: LiveProgress): void;
}

/** These work while paused or running. After a crash or exit, they have what was read at the last stop. */
export interface LiveQueries {
  inspect(thread: ThreadId, request?: InspectionRequest): Promise<Inspection>;
  print(expression: string, choice: FrameChoice, hex?: boolean): Promise<Available<VariableValue>>;
  complete(what: 'expression' | 'location', text: string, choice: FrameChoice): Promise<Available<Completion>>;
  /** Each of these three gives all points, the newest last. */
  points(): Promise<DebugPoint[]>;
  addPoint(kind: DebugPoint['kind'], text: string): Promise<Available<DebugPoint[]>>;
  removePoints(ids: number[]): Promise<Available<DebugPoint[]>>;
  /** Gives the guest input. Null ends it. */
  type(text: string | null): Promise<void>;
}

export interface LiveRun extends LiveQueries {
  readonly header: TraceHeader;
  /** Lets the guest go. The listener gets every event, and `end` is the last. */
  start(listener: LiveListener): void;
  send(command: LiveCommand): void;
  /** Ends a guest that ohmscope started, or leaves an attached one running. Safe to call twice. */
  close(): Promise<void>;
}
