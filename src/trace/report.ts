import { Analysis } from './analysis.js';
import type { EndEvent, NoteEvent, Reason, RuntimeInfo, TraceHeader } from './events.js';
import type { RunModel } from './model.js';
import type { TraceStream } from './reader.js';
import type { RunStats } from './stats.js';
import { endSentence } from './words.js';

/** What `ohmscope report --json` prints. */
export interface Report extends TraceHeader, RunStats {
  runtime: RuntimeInfo | null;
  /** How many switches had each reason. */
  reasons: Partial<Record<Reason, number>>;
  notes: NoteEvent[];
  cutShort: boolean;
  end: EndEvent | null;
  /** `end` in words. The command adds what the rules have found. */
  ending: string;
}

export async function buildReport(trace: TraceStream, model: RunModel): Promise<Report> {
  const analysis = new Analysis(model);
  const reasons: Report['reasons'] = {};
  for await (const events of trace.events) {
    for (const event of events) {
      analysis.apply(event);
      if (event.type === 'switch') reasons[event.reason] = (reasons[event.reason] ?? 0) + 1;
    }
  }
  const { runtime = null, notes, end } = model.state;
  return {
    ...trace.header,
    ...analysis.stats(),
    reasons,
    runtime,
    notes,
    cutShort: trace.cutShort,
    end: end ?? null,
    ending: endSentence(end, analysis.names),
  };
}
