// What is known at one moment of a run: the model folds events into this.
import type {
  EndEvent,
  Hex,
  NoteEvent,
  Reason,
  Registers,
  RuntimeInfo,
  StackRange,
  StuckEvent,
  SwitchEvent,
  ThreadId,
  ThreadState,
  Wait,
  WatchEvent,
} from './events.js';
import type { VariableValue } from './excerpts.js';

export interface ThreadModel {
  id: ThreadId;
  /** Counts the spawns of a run from 1, so it stays unique when ids are reused. */
  life: number;
  name: string;
  state: ThreadState;
  wait?: Wait;
  arg?: Hex;
  argTarget?: string;
  retval?: Hex;
  stack?: StackRange;
  stackUsed?: number;
  fields: Record<string, string>;
  regs?: Registers;
  /** The registers at the stop before, to show what changed. */
  previousRegs?: Registers;
  at?: Hex;
  backtrace?: Hex[];
  /** The id of its latest `callers` event. */
  callers?: number;
  variables?: VariableValue[];
  bornAt: number;
  /** Includes the slice in progress, up to the state's `t`. */
  runUs: number;
  slices: number;
  lastReason?: Reason;
}

export interface OutputLine {
  thread?: ThreadId;
  stream: 'stdout' | 'stderr';
  text: string;
}

export interface WatchedValue extends WatchEvent {
  /** The switch that ends the slice in which the value was written. */
  seq: number;
  /** Where the writer stood when the value was seen. */
  at?: Hex;
}

export interface RunState {
  t: number;
  /** The number of the latest switch, or 0. */
  seq: number;
  runtime?: RuntimeInfo;
  /** The thread that has the CPU, or had it last if `idle`. */
  current?: ThreadId;
  idle: boolean;
  /** The latest life of each id. Threads that are `gone` are dropped. */
  threads: Map<ThreadId, ThreadModel>;
  /** A bounded tail, oldest first, as are `output` and `watches`. */
  switches: SwitchEvent[];
  output: OutputLine[];
  watches: WatchedValue[];
  notes: NoteEvent[];
  /** The ticks so far of a schedule that is being replayed, with the thread that each interrupted. */
  scheduled?: { t: number; thread?: ThreadId }[];
  stuck?: StuckEvent;
  end?: EndEvent;
}

/** The name that the source has for a member's value, such as that of a macro. */
export function constantFor({ runtime }: Pick<RunState, 'runtime'>, member: string, value: string): string | undefined {
  const constants = runtime?.fields.find(({ name }) => name === member)?.constants;
  return constants && Object.hasOwn(constants, value) ? constants[value] : undefined;
}
