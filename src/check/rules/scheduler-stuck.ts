// The handler does not return.
import type { StuckEvent } from '../../trace/events.js';
import { describeAddress } from '../../trace/names.js';
import { timeSpan } from '../../trace/words.js';
import { isLive, NEEDS_EXACT, type Rule } from '../rule.js';

export const schedulerStuck: Rule = (run) => {
  const { state } = run;
  let stuck: StuckEvent | undefined;
  let hasReturned = false;

  function explain(): { circumstance: string; cure: string } {
    const threads = state.runtime?.sees.states ? [...state.threads.values()] : [];
    if (threads.length === 0 || threads.some((thread) => thread.state === 'ready')) {
      return {
        circumstance: '',
        cure: 'check that its search for the next thread wraps around and ends after one lap',
      };
    }
    const haveExited = !threads.some(isLive);
    return {
      circumstance: haveExited ? ', and every thread has exited' : ', and no thread is runnable',
      cure: `end the search for the next thread after one lap, and ${haveExited ? 'call exit() when none is left' : 'find out why the waiting threads are never woken'}`,
    };
  }

  return {
    see(event) {
      if (event.type === 'stuck') stuck = event;
      if (event.type === 'switch' || event.type === 'tick') hasReturned ||= event.pass !== undefined;
      // Then it was only slow.
      const goesOn = event.type === 'switch' || event.type === 'tick' || event.type === 'idle' || event.type === 'wake';
      if (goesOn || (event.type === 'end' && event.how === 'exit')) stuck = undefined;
    },
    faults() {
      if (!stuck) return [];
      const { thread, at, forUs, t } = stuck;
      const { circumstance, cure } = explain();
      const evidence = `the handler interrupted thread ${thread} and had not returned ${timeSpan(forUs + state.t - t)} later, in ${describeAddress(run.names, at)}${circumstance}`;
      return [{ thread, switch: state.seq, count: 1, evidence, cure }];
    },
    lacksEvidence() {
      if (!run.header.exact) return NEEDS_EXACT;
      const isFollowed = hasReturned && state.runtime?.kind !== 'other';
      return isFollowed ? undefined : "this runtime's handler need not return in order to switch";
    },
  };
};
