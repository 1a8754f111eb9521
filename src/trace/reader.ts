import { UserError } from '../errors.js';
import type { TraceEvent, TraceHeader } from './events.js';
import { Damage, fileText } from './file-text.js';
import { type ParserOptions, TraceParser } from './parser.js';

export interface TraceStream {
  header: TraceHeader;
  /** Can be gone through once. At a damaged line it throws a UserError, after giving all that came before. */
  events: AsyncIterable<TraceEvent[]>;
  /** The file has no `end` event. False until `events` is used up. */
  readonly cutShort: boolean;
  /** Only needed when `events` is never started, or waits for a pipe whose writer is silent. */
  close(): Promise<void>;
}

/** The first batch is empty, and comes as soon as the header is in. */
async function* batches(path: string, parser: TraceParser, signal: AbortSignal): AsyncGenerator<TraceEvent[], void> {
  let events: TraceEvent[] = [];
  let announced = false;
  function* handOver() {
    if (parser.header && !announced) {
      announced = true;
      yield [];
    }
    if (events.length > 0) yield events;
    events = [];
  }
  try {
    for await (const text of fileText(path, signal)) {
      parser.push(text, events);
      yield* handOver();
    }
    parser.finish(events);
    yield* handOver();
  } catch (error) {
    yield* handOver();
    throw error instanceof Damage ? new UserError(`${path}, line ${parser.line}: ${error.problem}`, error.cure) : error;
  }
}

/** Streams a trace in flat memory. */
export async function readTrace(path: string, options?: ParserOptions): Promise<TraceStream> {
  const parser = new TraceParser(options);
  const closing = new AbortController();
  const events = batches(path, parser, closing.signal);
  await events.next();
  if (!parser.header) throw new Error('the parser neither found a header nor refused the file');
  return {
    header: parser.header,
    events,
    get cutShort() {
      return parser.cutShort;
    },
    async close() {
      closing.abort();
      await events.return();
    },
  };
}
