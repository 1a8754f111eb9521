// What a rule is given, and what it gives back.
import type { Hex, RegsEvent, ThreadEvent, ThreadId, TraceEvent, TraceHeader } from '../trace/events.js';
import type { Names } from '../trace/history.js';
import type { MeasuringEvent } from '../trace/measurements.js';
import type { Activity } from '../trace/model.js';
import type { RunState, ThreadModel } from '../trace/state.js';
import type { Progress } from './progress.js';

/** The run so far, including the event that a rule is being shown. */
export interface Run {
  readonly header: TraceHeader;
  readonly state: RunState;
  readonly names: Names;
  readonly progress: Progress;
  /** The end of the trace is missing. */
  readonly isCutShort: boolean;
  /** Absent where the run was watched without the measurements of exact mode. */
  readonly measuring?: MeasuringEvent;
  /** The thread that has the CPU, and the one that had it before. Unlike ids, these objects are never reused. */
  readonly running?: ThreadModel;
  readonly previous?: ThreadModel;
}

export interface Explanation {
  evidence: string;
  cure: string;
  /** The code to look at first. */
  at?: Hex;
  beyondExercise?: boolean;
  /** The cure is a general one, so an earlier finding probably says more. */
  isUnexplained?: boolean;
}

export interface Fault extends Explanation {
  thread: ThreadId | null;
  switch: number;
  count: number;
}

/** Advice has no verdict, so it need not say when it lacks evidence. The `see` functions are called without `this`. */
export interface Observer {
  /** Gets all events but those of `seeThread`. */
  see?(event: TraceEvent): void;
  /** These are most of a trace, and few rules need them. */
  seeThread?(event: ThreadEvent | RegsEvent): void;
  /** A thread starts to run, to wait for its turn, and so on. */
  seeActivity?(thread: ThreadModel, activity: Activity): void;
  faults(): Fault[];
}

export interface Judge extends Observer {
  /** Why the absence of faults proves nothing, if that is so. */
  lacksEvidence(): string | undefined;
  /** Whether a live run is on its way to a verdict that it has not reached yet. */
  needsMoreTime?(): boolean;
}

export type Rule = (run: Run) => Judge;
export type Advice = (run: Run) => Observer;

export const NEEDS_EXACT = 'the run was watched without --exact';
export const NO_STATES = 'this runtime does not show whether a thread is ready, blocked or has exited';
export const MISSES_SWITCHES = 'switches may have been missed in this runtime';

/** Why it cannot be told which threads were ready at each switch, if that is so. */
export function lacksFullView({ state }: Run): string | undefined {
  if (!state.runtime?.sees.states) return NO_STATES;
  return state.runtime.sees.allSwitches ? undefined : MISSES_SWITCHES;
}

export function lacksMeasurements({ header, measuring }: Run): string | undefined {
  if (measuring) return undefined;
  return header.exact ? 'the trace was recorded by an ohmscope that did not measure this' : NEEDS_EXACT;
}

/** Before its part b, a solution of the exercise has `tid` and no TCBs. */
export const followsExercise = ({ state: { runtime } }: Run): boolean =>
  runtime?.kind === 'exercise' ||
  (runtime?.kind === 'other' && runtime.current === 'tid' && runtime.fields.length === 0);

/** After these, all that was read at a stop has been told, so the threads' states fit together. */
export const endsAStop = ({ type }: TraceEvent): boolean =>
  type === 'switch' || type === 'tick' || type === 'idle' || type === 'stuck' || type === 'end';

/** A fault of the run as it stands now, in the thread that has the CPU. */
export const faultNow = ({ running, state }: Run, explanation: Explanation): Fault => ({
  thread: running?.id ?? null,
  switch: state.seq,
  count: 1,
  ...explanation,
});
