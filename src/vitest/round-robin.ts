import type { Trace, TraceThread } from '../trace/trace.js';
import { plural, threadLabel } from '../trace/words.js';
import { judgeWaiting, matcher, type Verdict } from './verdict.js';

/** No thread gets the CPU twice while another stays ready. That holds for a queue and for a ring, whoever joins. */
function judge({ changes, switches }: Trace): Verdict {
  /** Where in `changes` each ready thread became so, longest waiting first. */
  const ready = new Map<TraceThread, { index: number; seq: number; leftCpu: boolean }>();
  const lastTurn = new Map<TraceThread, { index: number; seq: number }>();
  let roundsSeen = 0;
  for (const [index, { thread, activity, seq, reason }] of changes.entries()) {
    const waited = ready.get(thread);
    ready.delete(thread);
    if (activity === 'ready') ready.set(thread, { index, seq, leftCpu: reason !== undefined });
    if (activity !== 'running') continue;
    const turn = lastTurn.get(thread);
    const [longestWaiting] = ready;
    if (turn && longestWaiting && longestWaiting[1].index < turn.index && turn.seq < seq) {
      const [passedOver, since] = longestWaiting;
      const fails =
        `at switch ${seq}, ${threadLabel(thread)} got another turn after that of switch ${turn.seq}, ` +
        `while ${threadLabel(passedOver)} had been ready since ${since.seq ? `switch ${since.seq}` : 'the start'}`;
      return { fails, seq, thread: passedOver };
    }
    if (waited?.leftCpu && waited.seq < seq) roundsSeen++;
    lastTurn.set(thread, { index, seq });
  }
  const count = plural(switches.length, 'switch', 'switches');
  if (roundsSeen === 0) return { noEvidence: `in ${count}, no thread left the CPU while ready and got it back` };
  return { holds: `in ${count}, no thread got two turns while another was ready` };
}

export const toBeRoundRobin = matcher(
  () => 'be round-robin',
  (trace) => judgeWaiting(trace, () => judge(trace)),
);
