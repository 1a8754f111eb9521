// What a rule is given, and what it gives back.
import type { ThreadId, TraceEvent, TraceHeader } from '../trace/events.js';
import type { Names } from '../trace/history.js';
import type { Activity } from '../trace/model.js';
import type { RunState, ThreadModel } from '../trace/state.js';

/** The run so far, including the event that a rule is being shown. */
export interface Run {
  readonly header: TraceHeader;
  readonly state: RunState;
  readonly names: Names;
  /** The end of the trace is missing. */
  readonly isCutShort: boolean;
  /** The thread that has the CPU, and the one that had it before. Unlike ids, these objects are never reused. */
  readonly running?: ThreadModel;
  readonly previous?: ThreadModel;
}

export interface Fault {
  thread: ThreadId | null;
  switch: number;
  count: number;
  evidence: string;
  cure: string;
}

export interface Judge {
  see?(event: TraceEvent): void;
  /** A thread starts to run, to wait for its turn, and so on. */
  seeActivity?(thread: ThreadModel, activity: Activity): void;
  faults(): Fault[];
  /** Why the absence of faults proves nothing, if that is so. */
  lacksEvidence(): string | undefined;
}

export type Rule = (run: Run) => Judge;

export const NEEDS_EXACT = 'the run was watched without --exact';
export const NO_STATES = 'this runtime does not show whether a thread is ready, blocked or has exited';
export const MISSES_SWITCHES = 'switches may have been missed in this runtime';

/** Why it cannot be told which threads were ready at each switch, if that is so. */
export function lacksFullView({ state }: Run): string | undefined {
  if (!state.runtime?.sees.states) return NO_STATES;
  return state.runtime.sees.allSwitches ? undefined : MISSES_SWITCHES;
}

/** After these, all that was read at a stop has been told, so the threads' states fit together. */
export const endsAStop = ({ type }: TraceEvent): boolean =>
  type === 'switch' || type === 'tick' || type === 'idle' || type === 'stuck' || type === 'end';

export const isLive = ({ state }: ThreadModel): boolean => state !== 'exited' && state !== 'gone';
