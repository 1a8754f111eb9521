import type { TraceStream } from '../trace/reader.js';
import { createChecker } from './checker.js';
import { summaryOf } from './summary.js';

/** The same trace, which the rules judge as it is read. Call `summary` once its events are used up. */
export function judged(trace: TraceStream): TraceStream & { summary(): string | undefined } {
  const checker = createChecker(trace.header);
  async function* events() {
    for await (const batch of trace.events) {
      checker.add(batch);
      yield batch;
    }
  }
  return {
    header: trace.header,
    events: events(),
    get cutShort() {
      return trace.cutShort;
    },
    close: () => trace.close(),
    summary: () => summaryOf(checker.result(trace.cutShort)),
  };
}
