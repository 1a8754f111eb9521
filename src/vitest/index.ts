// Importing this adds the matchers to vitest's `expect`.
import { expect } from 'vitest';
import { toNeverRunAfterExit } from './after-exit.js';
import { type ExitValue, type ThreadChoice, toHaveExitedWith } from './exited-with.js';
import { type FairnessOptions, toShareCpuFairly } from './fair-share.js';
import { type CheckOptions, toPassChecks } from './pass-checks.js';
import { toBeRoundRobin } from './round-robin.js';
import { type SurvivalOptions, toSurviveSchedules } from './survive-schedules.js';

export type { CheckOptions, ExitValue, FairnessOptions, SurvivalOptions, ThreadChoice };

/** Where a trace holds no evidence, a matcher fails, with or without `.not`. */
export interface TraceMatchers {
  /** No thread got two turns while another stayed ready. */
  toBeRoundRobin(): void;
  /** Each thread got its share of the time in which it competed with others. */
  toShareCpuFairly(options?: FairnessOptions): void;
  /** A thread with this id or function exited, and its TCB held this value. */
  toHaveExitedWith(thread: ThreadChoice, value: ExitValue): void;
  /** No switch went to a thread that had exited. */
  toNeverRunAfterExit(): void;
  /** The rules of `ohmscope check` find nothing. */
  toPassChecks(options?: CheckOptions): void;
}

export interface ProgramMatchers {
  /** `explore` finds no failure of these sources in so many schedules. It must be awaited. */
  toSurviveSchedules(runs: number, options?: SurvivalOptions): Promise<void>;
}

declare module 'vitest' {
  // Its type parameters differ between versions of vitest. They all have defaults, so they may be left out.
  interface Matchers extends TraceMatchers, ProgramMatchers {}
}

expect.extend({
  toBeRoundRobin,
  toShareCpuFairly,
  toHaveExitedWith,
  toNeverRunAfterExit,
  toPassChecks,
  toSurviveSchedules,
});
