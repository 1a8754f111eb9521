// A function from makecontext that returns goes on to its `uc_link`, and no state says so unless the library sets one.
// Its stack holds no live frame from then on, so only a new thread may run there. Part of `ran-after-exit`.
import type { Hex, ThreadId, TraceEvent } from '../trace/events.js';
import { holds } from './progress.js';
import type { Fault, Run } from './rule.js';
import { ownFrames } from './threads.js';

const MOST_STACKS = 256;

interface Returned {
  thread: ThreadId;
  name: string;
  low: Hex;
  high: Hex;
  seq: number;
}

/** The result gives the fault that an event shows, if it does. */
export function watchReturnedStacks(run: Run): (event: TraceEvent) => Fault | undefined {
  const { state, progress } = run;
  let stacks: Returned[] = [];
  return (event) => {
    const { previous } = run;
    if (event.type === 'switch' && event.reason === 'exit' && previous) {
      const { low, high } = progress.prepared.get(previous.stack?.high ?? '') ?? {};
      if (!low || !high || ownFrames(run, previous).length > 0) return undefined;
      stacks = [...stacks.slice(-MOST_STACKS), { thread: previous.id, name: previous.name, low, high, seq: event.seq }];
    }
    if (event.type === 'prepared') stacks = stacks.filter((stack) => !holds(stack, event.high));
    if (event.type !== 'resume' || event.id !== undefined) return undefined;
    const returned = stacks.find((stack) => holds(stack, event.context.regs.rsp));
    stacks = stacks.filter((stack) => stack !== returned);
    if (!returned || event.start || event.thread !== returned.thread) return undefined;
    const { thread, name, seq, high } = returned;
    return {
      thread,
      switch: state.seq,
      count: 1,
      evidence: `thread ${thread} returned from ${name} to its uc_link at switch ${seq}, and was resumed at switch ${state.seq} from a context that it had saved before`,
      cure: 'mark a thread as ended when its function returns, best in a wrapper around that function, so that it is not put back into the ready queue',
      at: progress.prepared.get(high)?.at,
    };
  };
}
