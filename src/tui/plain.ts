import { createChecker } from '../check/checker.js';
import { summaryOf, withSummary } from '../check/summary.js';
import { printable } from '../text.js';
import type { OutputEvent, ThreadId, TraceEvent, TraceHeader } from '../trace/events.js';
import { NameTable } from '../trace/names.js';
import { describeEnd } from './text/describe.js';

/** Output without a line break is passed on when it is this long. */
const LONGEST_LINE = 4096;

interface PlainPrinter {
  print(events: readonly TraceEvent[]): void;
  /** For events that stop without an `end`: passes on output that still waits for its line break. */
  flush(): void;
}

/**
 * A run as lines of text, for when there is no terminal. `write` gets each line without a line break. Its first word
 * tells its kind: switch, stdout, stderr, watch, info, warning or end. With a `header`, the last line also tells what
 * the rules have found.
 */
export function createPlainPrinter(write: (line: string) => void, header?: TraceHeader): PlainPrinter {
  const checker = header && createChecker(header);
  const names = new Map<ThreadId, string>();
  const places = new NameTable();
  let unfinished: OutputEvent | undefined;

  const print = (kind: string, text: string): void =>
    write(`${kind.padEnd(6)} ${text.split('\t').map(printable).join('\t')}`);
  const printOutput = ({ stream, thread }: OutputEvent, text: string): void =>
    print(stream, `[${thread ?? '-'}] ${text.replace(/\r$/, '')}`);
  const flush = (): void => {
    if (unfinished) printOutput(unfinished, unfinished.text);
    unfinished = undefined;
  };

  function output(event: OutputEvent): void {
    if (unfinished?.stream !== event.stream || unfinished.thread !== event.thread) flush();
    const lines = ((unfinished?.text ?? '') + event.text).split('\n');
    const text = lines.pop();
    for (const line of lines) printOutput(event, line);
    unfinished = text ? { ...event, text } : undefined;
    if (text && text.length >= LONGEST_LINE) flush();
  }

  function handle(event: TraceEvent): void {
    switch (event.type) {
      case 'spawn':
      case 'thread':
        if (event.name !== undefined) names.set(event.thread, event.name);
        break;
      case 'place':
      case 'symbol':
        places.apply(event);
        break;
      case 'output':
        output(event);
        break;
      case 'switch': {
        flush();
        const { seq, t, from, to, reason } = event;
        const who = `${names.get(from) ?? '?'} -> ${names.get(to) ?? '?'}`;
        print('switch', `${seq}  ${(t / 1e6).toFixed(6)} s  ${from} -> ${to}  ${reason}  (${who})`);
        break;
      }
      case 'watch':
        print('watch', `[${event.thread ?? '-'}] ${event.name} = ${event.value}`);
        break;
      case 'note':
        print(event.level, event.text);
        break;
      case 'end':
        flush();
        print('end', withSummary(describeEnd(event, places), checker && summaryOf(checker.result())));
        break;
    }
  }

  return {
    print(events) {
      checker?.add(events);
      events.forEach(handle);
    },
    flush,
  };
}
