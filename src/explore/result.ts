import type { Schedule } from '../trace/schedule.js';
import type { FailureKind } from './symptom.js';

/** One sentence of a story, and where in the sources it happens. */
export interface StoryLine {
  text: string;
  thread?: number;
  file?: string;
  line?: number;
}

export interface Failure {
  kind: FailureKind;
  /** Such as "the assertion `x == 1` fails". */
  message: string;
  /** The program fails as it is, with no tick of ours. */
  isUndisturbed: boolean;
  story: StoryLine[];
  /** The start of the failing run's stdout, and the end of its stderr. */
  stdout: string;
  stderr: string;
  /** What `record` takes as `schedule`, and `--schedule` as a file. */
  schedule: Schedule;
}

export interface ExploreResult {
  /** How many ran, up to and including the one that failed. */
  schedules: number;
  /** How many instructions of the program have had a tick before them. */
  places: number;
  seed: number;
  /** The undisturbed run's exit status. Undefined if it did not exit. */
  status?: number;
  /** The undisturbed run did not end, so every run had a budget of steps. */
  isEndless: boolean;
  /** Runs that were cut short while they still made progress, or that were stuck where no tick reaches. */
  unfinished: number;
  /** Runs that failed once and not when they were repeated, so through something else than their schedule. */
  unrepeatable: number;
  /** The search was stopped before its end. */
  isInterrupted: boolean;
  failure?: Failure;
}
