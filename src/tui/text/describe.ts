// The dashboard's words for threads, places, values and endings.
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import type { EndEvent, Hex, Reason, ThreadId, Wait } from '../../trace/events.js';
import type { Names } from '../../trace/history.js';
import { addressWords, describeAddress } from '../../trace/names.js';
import type { RunState, ThreadModel } from '../../trace/state.js';
import { endSentence, waitWords } from '../../trace/words.js';
import { type Content, join, type Span, span } from './line.js';
import { ACCENT, BAD, BOLD, DIM, GOOD, mix, NAME, type Style, threadStyle, WARNING } from './theme.js';

/** What it takes to say what a value points at. */
export interface Naming {
  names: Names;
  state: RunState;
}

export const dim = (text: string): Span => span(text, DIM);
export const keyName = (name: string): Span => span(name, mix(BOLD, ACCENT));
export const threadId = (id: ThreadId): Span => span(String(id), mix(BOLD, threadStyle(id)));

export const REASON_WORDS: Record<Reason, { short: string; phrase: string; style: Style }> = {
  timer: { short: 'timer', phrase: 'is preempted by the timer', style: DIM },
  yield: { short: 'yield', phrase: 'yields', style: '' },
  sleep: { short: 'sleep', phrase: 'goes to sleep', style: NAME },
  join: { short: 'join', phrase: 'waits for a thread to end', style: WARNING },
  mutex: { short: 'mutex', phrase: 'waits for a mutex', style: WARNING },
  condition: { short: 'condition', phrase: 'waits on a condition', style: WARNING },
  semaphore: { short: 'semaphore', phrase: 'waits on a semaphore', style: WARNING },
  block: { short: 'block', phrase: 'blocks', style: WARNING },
  exit: { short: 'exit', phrase: 'exits', style: BAD },
  unknown: { short: 'unknown', phrase: 'gives up the CPU', style: DIM },
};

/** So that the object fits the column too. */
const ABBREVIATIONS: Record<string, string> = { condition: 'cond', semaphore: 'sem' };

function describeWait(wait: Wait): Content {
  const { verb = 'waits', object, of, holder } = waitWords(wait);
  const words = [
    span(ABBREVIATIONS[verb] ?? verb, WARNING),
    object,
    of && dim(of),
    holder !== undefined && threadId(holder),
  ];
  return join([...words, wait.timed && dim('timed')], ' ');
}

export function isRunning(thread: ThreadModel, state: RunState): boolean {
  return thread.id === state.current && !state.idle;
}

export function describeState(thread: ThreadModel, naming: Naming): Content {
  const { end, runtime } = naming.state;
  if (end?.how === 'signal' && thread.id === (end.thread ?? naming.state.current)) {
    return span(end.signal ?? 'crashed', mix(BOLD, BAD));
  }
  switch (thread.state) {
    case 'ready':
      if (isRunning(thread, naming.state)) return end ? 'ran last' : span('running', mix(BOLD, GOOD));
      return runtime?.sees.states === false ? dim('not running') : 'ready';
    case 'sleeping':
      return span('sleeping', NAME);
    case 'waiting':
      return thread.wait ? describeWait(thread.wait) : span('waiting', WARNING);
    default:
      return [dim('exited'), thread.retval && [dim(' → '), briefValue(thread.retval, naming)]];
  }
}

export function describePlace(address: Hex, names: Names): Content {
  const [name, source] = addressWords(names, address);
  return join([name, source && dim(source)], ' ');
}

function stackOwner(address: number, state: RunState): ThreadModel | undefined {
  let nearest: ThreadModel | undefined;
  let nearestTop = Number.POSITIVE_INFINITY;
  for (const thread of state.threads.values()) {
    if (!thread.stack) continue;
    const top = Number(thread.stack.high);
    // What lies below the part that has been used may be code or data.
    const bottom = thread.stack.low ? Number(thread.stack.low) : top - (thread.stackUsed ?? 0) - RED_ZONE_BYTES;
    if (address < bottom || address >= top) continue;
    // The stack of a thread that has exited may have been given to a new one.
    if (!nearest || nearest.state === 'exited' || (thread.state !== 'exited' && top < nearestTop)) {
      [nearest, nearestTop] = [thread, top];
    }
  }
  return nearest;
}

/** Values below this are taken for numbers: Linux maps nothing there. */
const LOWEST_ADDRESS = 0x10000;

function smallNumber(value: Hex): string | undefined {
  const signed = BigInt.asIntN(64, BigInt(value));
  return signed > -LOWEST_ADDRESS && signed < LOWEST_ADDRESS ? String(signed) : undefined;
}

/** What a value points at: a symbol, or a thread's stack. */
export function nameAddress(value: Hex, { names, state }: Naming): Content {
  if (Number(value) < LOWEST_ADDRESS) return undefined;
  const owner = stackOwner(Number(value), state);
  if (owner) return span(`stack of ${owner.id}`, threadStyle(owner.id));
  const name = names.symbol(value) ?? names.place(value)?.function;
  return name && span(name, NAME);
}

/** The name of an address, or else the decimal value of what looks like an integer. */
export function explainValue(value: Hex, naming: Naming): Content {
  const name = nameAddress(value, naming);
  if (name) return name;
  const number = Number(value);
  if (number < 2 ** 32 && number > 2 ** 32 - LOWEST_ADDRESS) return dim(`(int) ${number - 2 ** 32}`);
  const decimal = smallNumber(value) ?? (number < 2 ** 32 ? String(number) : undefined);
  return decimal !== undefined && `0x${decimal}` !== value && dim(decimal);
}

/** A `void *` as the program would write it: a small number, `&variable`, or the address. */
export function briefValue(value: Hex, { names }: Naming): string {
  const symbol = names.symbol(value);
  return smallNumber(value) ?? (symbol ? `&${symbol}` : value);
}

/** What a thread was started with: what its argument points at, where that is known. */
export function describeArgument({ arg, argTarget }: ThreadModel, naming: Naming): string | undefined {
  return arg && `(${argTarget === undefined ? briefValue(arg, naming) : `→${argTarget}`})`;
}

// biome-ignore format: a table
const FLAGS = [['CF', 0], ['PF', 2], ['AF', 4], ['ZF', 6], ['SF', 7], ['TF', 8], ['IF', 9], ['DF', 10], ['OF', 11]] as const;

export function flagNames(eflags: Hex): string[] {
  return FLAGS.filter(([, bit]) => (BigInt(eflags) >> BigInt(bit)) & 1n).map(([name]) => name);
}

export function describeEnd(end: EndEvent, names: Names): string {
  const sentence = endSentence(end, names);
  if (end.how !== 'exit' || end.thread === undefined) return sentence;
  // After a return from main, the place is the C library's _exit, which tells nothing.
  const place = end.at && names.place(end.at)?.file ? `, at ${describeAddress(names, end.at)}` : '';
  return `${sentence} Thread ${end.thread} ended it${place}.`;
}
