// A zombie is scheduled.
import type { ThreadModel } from '../../trace/state.js';
import { NO_STATES, type Rule } from '../rule.js';
import { Tally } from '../tally.js';

export const ranAfterExit: Rule = (run) => {
  const tally = new Tally();
  const leftAt = new WeakMap<ThreadModel, number>();
  const seen = { exit: false, switchAfterExit: false };
  return {
    see(event) {
      const { running, previous, state } = run;
      if (event.type !== 'switch' || !running || !state.runtime?.sees.states) return;
      seen.switchAfterExit ||= seen.exit;
      if (previous?.state === 'exited' && !leftAt.has(previous)) {
        leftAt.set(previous, event.seq);
        seen.exit = true;
      }
      if (running.state !== 'exited') return;
      const when = leftAt.has(running) ? ` at switch ${leftAt.get(running)}` : '';
      tally.add(running.id, event.seq, () => ({
        evidence: `thread ${running.id} exited${when} and got the CPU again at switch ${event.seq}`,
        cure: 'when the handler looks for the next thread, skip all whose state is not THREAD_ACTIVE',
      }));
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (!run.state.runtime?.sees.states) return NO_STATES;
      if (seen.switchAfterExit) return undefined;
      return seen.exit ? 'the run ended right after the first exit' : 'no thread exited while others went on';
    },
  };
};
