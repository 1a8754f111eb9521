import type { ThreadId } from '../trace/events.js';
import type { Trace } from '../trace/trace.js';
import { threadLabel } from '../trace/words.js';
import { matcher, type Verdict } from './verdict.js';

function judge({ events, switches, threads, runtime }: Trace): Verdict {
  if (runtime?.sees.states === false) return { noEvidence: 'this runtime does not show when a thread has exited' };
  /** By id, the switch that ended the slice in which it exited. A new thread clears its id. */
  const exits = new Map<ThreadId, number>();
  let firstExit = Number.POSITIVE_INFINITY;
  let seq = 0;
  for (const event of events) {
    if (event.type === 'spawn') exits.delete(event.thread);
    if (event.type === 'thread' && (event.state === 'exited' || event.state === 'gone') && !exits.has(event.thread)) {
      exits.set(event.thread, seq + 1);
      firstExit = Math.min(firstExit, seq + 1);
    }
    if (event.type !== 'switch') continue;
    seq = event.seq;
    const exit = exits.get(event.to);
    if (exit === undefined) continue;
    const thread = threads.findLast(({ id, exitedAtUs = Infinity }) => id === event.to && exitedAtUs <= event.t);
    const who = thread ? threadLabel(thread) : `thread ${event.to}`;
    return { fails: `switch ${seq} gave the CPU to ${who}, which had exited by switch ${exit}`, seq, thread };
  }
  if (firstExit >= switches.length) {
    return { noEvidence: Number.isFinite(firstExit) ? 'it ends right after the first exit' : 'no thread exited' };
  }
  return { holds: `none of the switches after the first exit, at switch ${firstExit}, went to such a thread` };
}

export const toNeverRunAfterExit = matcher(() => 'leave threads alone once they have exited', judge);
