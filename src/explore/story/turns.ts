// Keeps a story short where many threads do the same.
import type { StoryLine } from '../result.js';

const MOST_LINES = 30;
/** Among fewer threads, the order is worth its lines. */
const FEWEST_TO_SORT = 6;

/** What a thread does without a switch. `pattern` is the same for threads that do the same. */
export interface Turn {
  thread: number;
  pattern: string;
  lines: StoryLine[];
  /** It ends in a tick, which is told with the step that the thread did not get to. */
  isHeldBack: boolean;
}

/** Such as "threads 3 to 9, 12 and 14". */
function threadList(threads: number[]): string {
  const sorted = [...new Set(threads)].sort((one, other) => one - other);
  const parts = sorted.flatMap((id, index) => {
    if (sorted[index - 1] === id - 1) return [];
    let last = id;
    while (sorted.includes(last + 1)) last++;
    return last - id > 1 ? [`${id} to ${last}`] : [...new Set([id, last])].map(String);
  });
  const list = parts.length > 1 ? `${parts.slice(0, -1).join(', ')} and ${parts.at(-1)}` : parts.join('');
  return `${sorted.length > 1 ? 'threads' : 'thread'} ${list}`;
}

/** Where many threads are held back one after the other, those that stop at the same place are told together. */
function withLikeTogether(turns: Turn[]): Turn[] {
  const rounds: Turn[][] = [];
  for (const turn of turns) {
    const round = rounds.at(-1);
    if (turn.isHeldBack && round?.every(({ isHeldBack, thread }) => isHeldBack && thread !== turn.thread))
      round.push(turn);
    else rounds.push([turn]);
  }
  return rounds.flatMap((round) => {
    const patterns = round.map(({ pattern }) => pattern);
    const rank = ({ pattern }: Turn) => patterns.indexOf(pattern);
    return round.length < FEWEST_TO_SORT ? round : round.toSorted((one, other) => rank(one) - rank(other));
  });
}

/** Threads that do the same one after the other share a sentence. */
export function condensed(inOrder: Turn[]): StoryLine[] {
  const turns = withLikeTogether(inOrder);
  const lines: StoryLine[] = [];
  const firstToldOf = new Map<Turn['pattern'], number>();
  for (let index = 0; index < turns.length; ) {
    const first = turns[index++] as Turn;
    const others: number[] = [];
    for (
      let next = turns[index];
      next?.pattern === first.pattern && next.thread !== first.thread;
      next = turns[++index]
    ) {
      others.push(next.thread);
    }
    const [told, all] = [firstToldOf.get(first.pattern), [first.thread, ...others]];
    if (told !== undefined && others.length > 0 && !all.includes(told)) {
      lines.push({ text: `What happened to thread ${told} happens to ${threadList(all)}.` });
      continue;
    }
    firstToldOf.set(first.pattern, told ?? first.thread);
    lines.push(...first.lines);
    if (others.length === 1) lines.push(...(turns[index - 1]?.lines ?? []));
    if (others.length > 1) lines.push({ text: `The same happens to ${threadList(others)}.` });
  }
  if (lines.length <= MOST_LINES) return lines;
  const gap = { text: `(${lines.length - MOST_LINES} more steps of this kind follow.)` };
  return [...lines.slice(0, MOST_LINES / 2), gap, ...lines.slice(-MOST_LINES / 2)];
}
