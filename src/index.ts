// The public API, for tests over runs.
import { fileURLToPath } from 'node:url';
import type { ExploreOptions } from './explore/explore.js';
import type { ExploreResult } from './explore/result.js';
import type { RecordOptions as RunOptions } from './session/record.js';
import type { TraceEvent } from './trace/events.js';
import { readTrace } from './trace/reader.js';
import { Trace } from './trace/trace.js';

export { type CheckOptions, checkTrace as check } from './check/checker.js';
export type { CheckResult, Finding, SourcePlace } from './check/finding.js';
export { UserError } from './errors.js';
export type { ExploreOptions } from './explore/explore.js';
export type { ExploreResult, Failure, StoryLine } from './explore/result.js';
export type { FailureKind } from './explore/symptom.js';
export type * from './trace/events.js';
export type { Names } from './trace/history.js';
export type * from './trace/measurements.js';
export type { Activity } from './trace/model.js';
export type { Schedule } from './trace/schedule.js';
export type { OutputLine, RunState, ThreadModel } from './trace/state.js';
export type { RunStats, ThreadStats } from './trace/stats.js';
export type { ActivityChange, Slice, Trace, TraceThread } from './trace/trace.js';

export type RecordOptions = Omit<RunOptions, 'program'>;

/**
 * Runs an executable, its sources or a bundled example under QEMU. It takes until the program ends, or until
 * `switches` or `duration` is reached.
 */
export async function record(program: string | string[], options: RecordOptions = {}): Promise<Trace> {
  const { recordRun } = await import('./session/record.js');
  const { header, events } = await recordRun({ ...options, program });
  return new Trace(header, events);
}

/** Runs sources or a bundled example under many schedules, and explains the first that fails. */
export async function explore(program: string | string[], options: ExploreOptions = {}): Promise<ExploreResult> {
  const { exploreProgram } = await import('./explore/explore.js');
  return exploreProgram([program].flat(), options);
}

/** Reads a whole trace into memory. A damaged one is refused with a UserError that names the line. */
export async function loadTrace(path: string | URL): Promise<Trace> {
  const trace = await readTrace(typeof path === 'string' ? path : fileURLToPath(path));
  const events: TraceEvent[] = [];
  for await (const batch of trace.events) for (const event of batch) events.push(event);
  return new Trace(trace.header, events);
}
