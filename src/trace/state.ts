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

export interface ThreadModel {
  id: ThreadId;
  /** Counts the spawns of a run from 1, so it stays unique when ids are reused. */
  life: number;
  name: string;
  state: ThreadState;
  wait?: Wait;
  arg?: Hex;
  retval?: Hex;
  stack?: StackRange;
  stackUsed?: number;
  fields: Record<string, string>;
  regs?: Registers;
  /** The registers at the sighting before, to show what changed. */
  previousRegs?: Registers;
  at?: Hex;
  backtrace?: Hex[];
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
  watches: WatchEvent[];
  notes: NoteEvent[];
  stuck?: StuckEvent;
  end?: EndEvent;
}
