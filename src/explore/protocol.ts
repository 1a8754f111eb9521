// The messages of the fork server. guest/vclock/search/search.h has the same structures, of 64-bit integers.

const WORD = 8;
const STACK_DEPTH = 10;

/** Stands for a step or a time that is never reached. */
export const NEVER = Number.MAX_SAFE_INTEGER;

export const COMMAND = { search: 0, replayKeys: 1, replaySteps: 2 } as const;
export const ENDING = { exited: 0, signalled: 1, outOfSteps: 2, waitsForEver: 3, stalled: 4, outputFull: 5 } as const;
export const STRATEGY = {
  'in turn': 0,
  sweep: 1,
  'few ticks': 2,
  'hold sites': 3,
  pct: 4,
  pos: 5,
  'random walk': 6,
} as const;
export const FEEDBACK = { none: 0, newCorpus: 1, sameCorpus: 2 } as const;
export const ENTRY = { blocked: 1, tick: 2, timer: 4, closing: 8, handler: 16 } as const;

const REQUEST = [
  'command',
  'seed',
  'timerFrom',
  'stepLimit',
  'cpuLimitMs',
  'windowStart',
  'tickDelayNs',
  'logUntil',
  'firstRun',
  'runs',
  'mostTicks',
  'strategy',
  'feedback',
  'usualEnding',
  'usualStatus',
  'usualOutput',
  'usualSteps',
] as const;
const REPLY = [
  'runs',
  'ending',
  'status',
  'outputHash',
  'cpuMs',
  'steps',
  'armedAt',
  'windowStart',
  'places',
  'loadAddress',
  'elapsedNs',
  'tickDelayNs',
  'longestWaitNs',
  'isJudged',
  'usesNames',
  'tickCount',
  'logLength',
  'stdoutLength',
  'stderrLength',
] as const;
const TICK = ['step', 'key', 'thread', 'place'] as const;
const LOG_ENTRY = ['step', 'thread', 'kind', 'flags', 'address', 'size'] as const;

type Numbers<Names extends readonly string[]> = Record<Names[number], number>;

/** `ticks` are keys or steps, as the command says. Members that are left out are 0. */
export type Request = Partial<Numbers<typeof REQUEST>> & { ticks?: number[] };
export type Tick = Numbers<typeof TICK>;
/** `value` is what the address held before the step. `stack` has offsets into the executable, innermost first. */
export type LogEntry = Numbers<typeof LOG_ENTRY> & { value: bigint; stack: number[] };
export type Run = Numbers<typeof REPLY> & { ticks: Tick[]; log: LogEntry[]; stdout: string; stderr: string };

export function encodeRequest({ ticks = [], ...request }: Request): Buffer {
  const words = [...REQUEST.map((name) => request[name] ?? 0), ticks.length, ...ticks];
  const bytes = Buffer.alloc(words.length * WORD);
  for (const [index, word] of words.entries())
    bytes.writeBigInt64LE(BigInt(Math.min(Math.round(word), NEVER)), index * WORD);
  return bytes;
}

class Reader {
  private offset = 0;

  constructor(private readonly bytes: Buffer) {}

  big(): bigint {
    this.offset += WORD;
    return this.bytes.readBigInt64LE(this.offset - WORD);
  }

  numbers<Names extends readonly string[]>(names: Names): Numbers<Names> {
    const numbers: Record<string, number> = {};
    for (const name of names) numbers[name] = this.number();
    return numbers as Numbers<Names>;
  }

  /** A log has millions of words, so this makes no bigint. */
  number(): number {
    this.offset += WORD;
    return this.bytes.readUInt32LE(this.offset - WORD) + this.bytes.readInt32LE(this.offset - WORD / 2) * 2 ** 32;
  }

  logEntry(): LogEntry {
    const entry = Object.assign(this.numbers(LOG_ENTRY), { value: this.big(), stack: [] as number[] });
    for (let depth = 0; depth < STACK_DEPTH; depth++) {
      const offset = this.number();
      if (offset) entry.stack.push(offset);
    }
    return entry;
  }

  text(length: number): string {
    this.offset += length;
    return this.bytes.toString('utf8', this.offset - length, this.offset);
  }
}

/** How many bytes the reply that starts with `head` has, or at least how many are needed to tell. */
export function replyLength(head: Buffer): number {
  if (head.length < REPLY.length * WORD) return REPLY.length * WORD;
  const { tickCount, logLength, stdoutLength, stderrLength } = new Reader(head).numbers(REPLY);
  const words = REPLY.length + tickCount * TICK.length + logLength * (LOG_ENTRY.length + 1 + STACK_DEPTH);
  return words * WORD + stdoutLength + stderrLength;
}

export function decodeReply(bytes: Buffer): Run {
  const reader = new Reader(bytes);
  const head = reader.numbers(REPLY);
  const ticks = Array.from({ length: head.tickCount }, () => reader.numbers(TICK));
  const log = Array.from({ length: head.logLength }, () => reader.logEntry());
  return { ...head, ticks, log, stdout: reader.text(head.stdoutLength), stderr: reader.text(head.stderrLength) };
}
