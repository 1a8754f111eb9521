import type { RunModel } from '../trace/model.js';
import type { TraceStream } from '../trace/reader.js';
import { createChecker } from './checker.js';
import { summaryOf } from './summary.js';

/** Adds a model whose events the rules judge. Call `summary` once it has been given all of them. */
export function judged(trace: TraceStream): TraceStream & { model: RunModel; summary(): string | undefined } {
  const checker = createChecker(trace.header);
  return Object.assign(trace, { model: checker.model, summary: () => summaryOf(checker.result(trace.cutShort)) });
}
