import type { RuntimeOptions } from '../runtimes/choose.js';
import type { Schedule } from '../trace/schedule.js';

export interface ClockOptions {
  seed: number;
  schedule?: Schedule;
}

/** Plain data, because it is sent to the probe's thread. */
export interface ProbeOptions extends RuntimeOptions {
  exact?: boolean;
  /** FUNCTION or FILE:LINE. */
  breaks?: string[];
  watches?: string[];
  /** Stop watching after this many switches. */
  switches?: number;
  /** Stop watching after this much guest time. */
  seconds?: number;
  /** Stop watching after this many stops, which bounds the work on a guest whose own time hardly moves. */
  stops?: number;
  /** For a guest that was built for the virtual clock. */
  clock?: ClockOptions;
  /** Give up on a guest whose libraries take longer than this to start. */
  startLimitSeconds?: number;
  /** The guest has no timer, and sends its ticks itself. */
  ownTicks?: boolean;
  /** Threads will be looked at later, so events also carry backtraces, source, code and, in exact mode, variables. */
  replayable?: boolean;
  /** False keeps the program's source and code out of the events. */
  source?: boolean;
  /** Someone is at a screen: breakpoints pause, threads stay inspectable after the end, and floods are thinned. */
  interactive?: boolean;
}

/** A guest on the virtual clock that has not stopped for this long takes no steps. */
export const VIRTUAL_SILENCE_MS = 10_000;
