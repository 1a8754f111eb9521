import type { TraceEvent } from '../events.js';
import type { RunModel } from '../model.js';
import type { TraceStream } from '../reader.js';

/** The part of a run to export, in microseconds. */
export interface TimeRange {
  fromUs: number;
  toUs: number;
}

/** Takes a run's events one by one, and writes text as soon as it can, so that memory stays flat. */
export interface Exporter {
  apply(event: TraceEvent): void;
  finish(): void;
}

/** `summary` tells what the rules have found, once `model` has been given all events. */
export type Exported = TraceStream & { model?: RunModel; summary?(): string | undefined };

export type ExporterFactory = (trace: Exported, range: TimeRange, write: (text: string) => void) => Exporter;

export async function* exported(trace: Exported, range: TimeRange, create: ExporterFactory): AsyncGenerator<string> {
  let text = '';
  const exporter = create(trace, range, (more) => {
    text += more;
  });
  for await (const events of trace.events) {
    for (const event of events) exporter.apply(event);
    if (text) yield text;
    text = '';
  }
  exporter.finish();
  yield text;
}
