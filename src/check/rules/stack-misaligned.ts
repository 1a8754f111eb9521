// A thread starts against the ABI, which wants rsp + 8 to be a multiple of 16 at a function's first instruction.
import type { ThreadModel } from '../../trace/state.js';
import { startAt } from '../resumption.js';
import { followsExercise, NEEDS_EXACT, type Rule } from '../rule.js';
import { Tally } from '../tally.js';

export const stackMisaligned: Rule = (run) => {
  const tally = new Tally();
  /** These may merely have been preempted at the start of a function, for which a compiler can bend the rule. */
  const olderThanTrace = new WeakSet<ThreadModel>();
  let hasSeenStart = false;
  return {
    seeActivity(thread) {
      if (run.header.attached && run.state.seq === 0) olderThanTrace.add(thread);
    },
    see(event) {
      const { running: thread } = run;
      const first = event.type === 'entered' ? { rip: event.at, rsp: event.rsp } : startAt(run, event)?.context.regs;
      if (!thread || !first || olderThanTrace.has(thread)) return;
      hasSeenStart = true;
      const { id } = thread;
      const { rip, rsp } = first;
      const remainder = BigInt(rsp) % 16n;
      if (remainder === 8n) return;
      const name = run.names.place(rip)?.function ?? rip;
      tally.add(id, run.state.seq, () => ({
        evidence: `thread ${id} started in ${name} with rsp=${rsp}, so rsp % 16 is ${remainder} where the ABI wants 8`,
        cure: 'round the top of the stack down to a multiple of 16, then subtract 8 for the return address; otherwise SSE code such as printf("%f") crashes',
        at: rip,
        // The exercise's part d pushes a return address, and so mends it in passing.
        beyondExercise: followsExercise(run) && remainder === 0n && !run.state.runtime?.sees.retval,
      }));
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (hasSeenStart) return undefined;
      return run.header.exact ? 'no thread was seen to start at a compiled function' : NEEDS_EXACT;
    },
  };
};
