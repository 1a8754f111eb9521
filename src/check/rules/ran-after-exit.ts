// A zombie is scheduled.
//
// In another library, a state such as KILLED may only ask the thread to end, which it does on a later turn. So the
// turns after a mark do not count if the thread then changes the mark itself, and neither does the one turn that a
// thread needs to notice another's mark.
import type { ThreadEvent, ThreadId } from '../../trace/events.js';
import { constantFor } from '../../trace/state.js';
import { watchReturnedStacks } from '../returned-stacks.js';
import { type Fault, NO_STATES, type Rule } from '../rule.js';
import { Tally } from '../tally.js';

interface Exit {
  seq: number;
  /** The members of the TCB that were given a value with a name at that moment. */
  marks: string[];
  /** The mark was set while the thread did not have the CPU. */
  isByAnother?: boolean;
  /** The turns since then. */
  fault?: Fault;
}

export const ranAfterExit: Rule = (run) => {
  const { state } = run;
  /** The faults of threads that can no longer make up for them. */
  const tally = new Tally();
  /** By id, since the model forgets a thread whose TCB is released. A new thread clears its id. */
  const exits = new Map<ThreadId, Exit>();
  const resumesReturned = watchReturnedStacks(run);
  let firstExit = Number.POSITIVE_INFINITY;
  let switchedAt: number | undefined;
  const mayDeferExits = () => state.runtime?.kind === 'other';

  function marksIn({ fields = {} }: ThreadEvent): string[] {
    const members = state.runtime?.fields.filter(({ type }) => !type.includes('*')) ?? [];
    const isNamed = (name: string, value = '') => /^[A-Za-z_]\w*$/.test(constantFor(state, name, value) ?? value);
    return members.map(({ name }) => name).filter((name) => isNamed(name, fields[name]));
  }

  function faultOf(thread: ThreadId, { fault, isByAnother }: Exit): Fault | undefined {
    const hasCrashed = state.end?.how === 'signal' && state.end.thread === thread;
    return isByAnother && fault?.count === 1 && !hasCrashed ? undefined : fault;
  }

  function forget(thread: ThreadId): void {
    const exit = exits.get(thread);
    const fault = exit && faultOf(thread, exit);
    if (fault) tally.merge(fault);
    exits.delete(thread);
  }

  function explain(thread: ThreadId, { seq, isByAnother }: Exit): Fault {
    const how = isByAnother ? 'was marked as ended by another' : `exited${seq < state.seq ? ` at switch ${seq}` : ''}`;
    return {
      thread,
      switch: state.seq,
      count: 0,
      evidence: `thread ${thread} ${how} and got the CPU again at switch ${state.seq}`,
      cure:
        state.runtime?.kind === 'exercise'
          ? 'when the handler looks for the next thread, skip all whose state is not THREAD_ACTIVE'
          : 'when the scheduler picks the next thread, skip those that have exited, and never put one back into the ready queue',
      at: run.running?.at,
    };
  }

  function countTurn(thread: ThreadId, exit: Exit): void {
    exit.fault ??= explain(thread, exit);
    exit.fault.count++;
  }

  function noteExit(event: ThreadEvent): void {
    const isRunning = run.running?.id === event.thread;
    // A TCB may be read only as its thread gets the CPU.
    const hasJustArrived = isRunning && event.t === switchedAt;
    const exit: Exit = { seq: state.seq + 1, marks: marksIn(event) };
    exits.set(event.thread, exit);
    firstExit = Math.min(firstExit, exit.seq);
    if (mayDeferExits()) exit.isByAnother = !isRunning || hasJustArrived;
    if (exit.isByAnother && isRunning) countTurn(event.thread, exit);
  }

  return {
    seeThread(event) {
      if (event.type !== 'thread') return;
      const exit = exits.get(event.thread);
      if (!exit && !event.state) return;
      const isOwnChange = run.running?.id === event.thread && exit?.marks.some((member) => event.fields?.[member]);
      if (event.state && event.state !== 'exited' && event.state !== 'gone') forget(event.thread);
      else if (!exit) noteExit(event);
      else if (isOwnChange && mayDeferExits()) exits.set(event.thread, { seq: state.seq + 1, marks: [] });
    },
    see(event) {
      const { running } = run;
      if (event.type === 'spawn') forget(event.thread);
      const revived = resumesReturned(event);
      if (revived) tally.merge(revived);
      if (event.type !== 'switch' || !running || state.runtime?.sees.states === false) return;
      switchedAt = event.t;
      const exit = exits.get(running.id);
      if (exit) countTurn(running.id, exit);
    },
    faults() {
      const all = new Tally();
      const open = [...exits].flatMap(([thread, exit]) => faultOf(thread, exit) ?? []);
      for (const fault of [...tally.faults, ...open].sort((a, b) => a.switch - b.switch)) all.merge(fault);
      return all.faults;
    },
    lacksEvidence() {
      if (state.runtime?.sees.states === false) return NO_STATES;
      if (firstExit < state.seq) return undefined;
      return Number.isFinite(firstExit)
        ? 'the run ended right after the first exit'
        : 'no thread exited while others went on';
    },
  };
};
