// How reports, exports and failed matchers put things. What comes from a trace is made printable here.
import { printable } from '../text.js';
import type { EndEvent, ThreadId, TraceHeader, Wait } from './events.js';
import type { Names } from './history.js';
import { describeAddress } from './names.js';

export const grouped = (count: number) => String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');

export const plural = (count: number, one: string, many = `${one}s`) => `${grouped(count)} ${count === 1 ? one : many}`;

export function timeUnit(us: number): { name: string; us: number } {
  if (us >= 999_500) return { name: 's', us: 1e6 };
  return us >= 999.5 ? { name: 'ms', us: 1e3 } : { name: 'µs', us: 1 };
}

/** Three digits with their trailing zeros, so that a column of these lines up. */
export function timeSpan(us: number): string {
  const unit = timeUnit(us);
  const value = us / unit.us;
  return `${unit.us === 1 || value >= 99.95 ? grouped(value) : value.toPrecision(3)} ${unit.name}`;
}

export const share = (fraction: number) => `${(fraction * 100).toFixed(1)}%`;

/** Printable, and at most `length` characters long. */
export function shortened(text: string, length: number): string {
  const characters = [...printable(text.slice(0, 2 * length + 2))];
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : characters.join('');
}

export const threadLabel = ({ id, name }: { id: ThreadId; name: string }) => `thread ${id} (${shortened(name, 60)})`;

/** The words of a wait, in their order. A join names no object, and its holder is the thread that it waits for. */
export function waitWords({ kind, object, holder }: Wait): {
  verb?: string;
  object?: string;
  of?: string;
  holder?: ThreadId;
} {
  if (kind === 'join') return { verb: 'joins', holder };
  return { verb: kind === 'other' ? undefined : kind, object, of: holder === undefined ? undefined : 'of', holder };
}

/** Such as `mutex forks[1] of 3`. */
export const waitLabel = (wait: Wait): string =>
  printable(
    Object.values(waitWords(wait))
      .filter((word) => word !== undefined && word !== '')
      .join(' '),
  );

/** Below this part of the quantum, a reader will wonder. */
const SHORT_SLICE = 0.9;

/** Why slices are shorter than the quantum, if they are. On the virtual clock, holding the guest costs it nothing. */
export function shortSlicesSentence(
  header: TraceHeader,
  quantumUs = 0,
  wholeSliceUs: number | null,
): string | undefined {
  if (header.seed !== undefined || wholeSliceUs === null || wholeSliceUs >= SHORT_SLICE * quantumUs) return undefined;
  return (
    `A whole slice lasts ${timeSpan(wholeSliceUs)} of the timer's ${timeSpan(quantumUs)}, which raises the rate too: ` +
    'the timer runs on while ohmscope reads the program, and that time is left out.'
  );
}

export const CUT_SHORT = 'The trace is cut short: the recorder was killed, or the end of the file is missing.';

export function endSentence(end: EndEvent | undefined, names: Names): string {
  if (!end) return CUT_SHORT;
  // The message of a loss says by itself what was lost, and how.
  if (end.how === 'lost')
    return printable(end.message?.replaceAll('\n', ' ') ?? 'The connection to the program was lost.');
  let sentence = 'The recording stopped while the program still ran';
  if (end.how === 'exit') sentence = `The program exited with status ${end.status ?? 'unknown'}`;
  if (end.how === 'signal') {
    sentence = `The program was ended by ${end.signal ?? 'a signal'}`;
    if (end.thread !== undefined) sentence += ` in thread ${end.thread}`;
    if (end.at) sentence += ` at ${describeAddress(names, end.at)}`;
    if (end.inHandler) sentence += ', inside the signal handler';
    if (end.emulatorBug) sentence += ", because of QEMU's misaligned handler stack and through no fault of its own";
  }
  return printable(`${sentence}.${end.message ? ` ${end.message.replaceAll('\n', ' ')}` : ''}`);
}
