// All threads share one errno.
import { type Advice, type Fault, faultNow } from '../rule.js';
import { inPlace, who } from '../threads.js';

export const sharedErrno: Advice = (run) => {
  let fault: Fault | undefined;
  return {
    see(event) {
      if (event.type !== 'errno') return;
      const at = run.running?.at;
      if (fault) fault.count++;
      fault ??= faultNow(run, {
        evidence: `errno changed from ${event.before} to ${event.after} while ${who(run.running)} was preempted${inPlace(run, at)}`,
        cure: 'save errno when the handler begins, and give each thread its own back when it goes on; otherwise a thread can act on the error of another',
        at,
      });
    },
    faults: () => (fault ? [fault] : []),
  };
};
