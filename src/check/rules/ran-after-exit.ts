// A zombie is scheduled.
import type { ThreadId } from '../../trace/events.js';
import { NO_STATES, type Rule } from '../rule.js';
import { Tally } from '../tally.js';

export const ranAfterExit: Rule = (run) => {
  const { state } = run;
  const tally = new Tally();
  /** By id, since the model forgets a thread whose TCB is released. A new thread clears its id. */
  const exits = new Map<ThreadId, number>();
  let firstExit = Number.POSITIVE_INFINITY;
  return {
    seeThread(event) {
      if (event.type !== 'thread' || !event.state) return;
      if (event.state !== 'exited' && event.state !== 'gone') exits.delete(event.thread);
      else if (!exits.has(event.thread)) {
        exits.set(event.thread, state.seq + 1);
        firstExit = Math.min(firstExit, state.seq + 1);
      }
    },
    see(event) {
      const { running } = run;
      if (event.type === 'spawn') exits.delete(event.thread);
      if (event.type !== 'switch' || !running || state.runtime?.sees.states === false || !exits.has(running.id)) return;
      const exit = exits.get(running.id) ?? event.seq;
      const when = exit < event.seq ? ` at switch ${exit}` : '';
      tally.add(running.id, event.seq, () => ({
        evidence: `thread ${running.id} exited${when} and got the CPU again at switch ${event.seq}`,
        cure:
          state.runtime?.kind === 'exercise'
            ? 'when the handler looks for the next thread, skip all whose state is not THREAD_ACTIVE'
            : 'when the scheduler picks the next thread, skip those that have exited, and never put one back into the ready queue',
        at: running.at,
      }));
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (state.runtime?.sees.states === false) return NO_STATES;
      if (firstExit < state.seq) return undefined;
      return Number.isFinite(firstExit)
        ? 'the run ended right after the first exit'
        : 'no thread exited while others went on';
    },
  };
};
