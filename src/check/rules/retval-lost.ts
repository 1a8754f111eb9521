// What a thread returned is not what its TCB holds.
import type { Hex } from '../../trace/events.js';
import type { ThreadModel } from '../../trace/state.js';
import { NEEDS_EXACT, type Rule } from '../rule.js';
import { Tally } from '../tally.js';

const shown = (value: Hex) => (BigInt(value) > 9n && BigInt(value) < 100_000n ? `${value} (${BigInt(value)})` : value);

/** A negative `int` fills half of rax, and all 64 bits when it is read from a TCB. */
function isKept(returned: bigint, held: bigint): boolean {
  return returned === held || (returned < 2n ** 32n && BigInt.asIntN(32, returned) === BigInt.asIntN(64, held));
}

export const retvalLost: Rule = (run) => {
  const tally = new Tally();
  const returned = new WeakMap<ThreadModel, Hex>();
  const seen = { return: false, exit: false };

  function judge(thread: ThreadModel): void {
    const { id, name, state, retval, arg } = thread;
    const value = state === 'exited' ? returned.get(thread) : undefined;
    if (value === undefined || retval === undefined || !run.state.runtime?.sees.retval) return;
    returned.delete(thread);
    seen.exit = true;
    if (isKept(BigInt(value), BigInt(retval))) return;
    const origin = retval === arg && retval !== '0x0' ? ', its argument, which was still in rdi' : '';
    tally.add(id, run.state.seq, () => ({
      evidence: `thread ${id} returned ${shown(value)} from ${name}, but its TCB holds ${shown(retval)}${origin}`,
      cure: 'a function returns its value in rax and ohmthread_exit takes it in rdi, so let threads return into call_ohmthread_exit, which moves it there, and store it in retval',
      at: thread.at,
    }));
  }

  return {
    see(event) {
      const { type } = event;
      const { running, previous } = run;
      if (type === 'returned' && running?.id === event.thread) {
        returned.set(running, event.value);
        seen.return = true;
      }
      // Until it has left the CPU for good, it may have stored its state and not yet its value.
      if (type === 'switch' && previous) judge(previous);
      const isLast = type === 'stuck' || (type === 'end' && event.how === 'exit');
      if (isLast && running) judge(running);
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (seen.exit) return undefined;
      if (!run.state.runtime?.sees.retval) return "this runtime's TCB shows no return value";
      if (!run.header.exact) return NEEDS_EXACT;
      return seen.return
        ? 'no thread that returned was seen to exit'
        : 'no thread was seen to return from its function';
    },
  };
};
