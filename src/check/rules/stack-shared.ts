// Two live threads use the same memory as their stack.
import { type Hex, type SuspendEvent, type TraceEvent, toHex } from '../../trace/events.js';
import { lastPassing } from '../../trace/search.js';
import type { ThreadModel } from '../../trace/state.js';
import { Resumptions } from '../resumption.js';
import { type Explanation, endsAStop, lacksFullView, NEEDS_EXACT, type Rule, type Run } from '../rule.js';
import { Tally } from '../tally.js';
import { isLive, liveThreads } from '../threads.js';

/** Two threads that were given the same top may differ by this much in where their first frame is. */
const SAME_TOP_BYTES = 256;
/** A top that was worked out from the first rsp allows for one, although a thread that starts in a stub has none. */
const RETURN_ADDRESS_BYTES = 8;

interface Extent {
  thread: ThreadModel;
  low?: number;
  high: number;
  /** The program itself has named both ends. The memory that merely holds a stack may be a pool of several. */
  isDeclared: boolean;
  rsp: number;
  deepest: number;
  /** The threads that it need not be held against again. */
  reported: WeakSet<Extent>;
}

/** One thread's stack may be a local array of another. Without its bottom, only main is believed to have one. */
function isInFrameOf(outer: Extent, inner: Extent): boolean {
  const isMain = outer.thread.name === 'main';
  const low = isMain ? inner.rsp - SAME_TOP_BYTES : inner.isDeclared ? (inner.low ?? 0) : 0;
  return outer.rsp <= low && inner.high < outer.high;
}

function overlap(a: Extent, b: Extent): boolean {
  if (isInFrameOf(a, b) || isInFrameOf(b, a)) return false;
  if (Math.max(a.rsp, b.rsp) < Math.min(a.high, b.high)) return true;
  if (a.low === undefined || b.low === undefined) return false;
  // A pointer in a TCB may not be the bottom, but then two stacks do not come out at the same size.
  const areByTcb = [a, b].every(({ thread }) => thread.stack?.source === 'tcb') && a.high - a.low === b.high - b.low;
  const sharedBytes = Math.min(a.high, b.high) - Math.max(a.low, b.low);
  return (areByTcb && sharedBytes > RETURN_ADDRESS_BYTES) || (a.isDeclared && b.isDeclared && sharedBytes > 0);
}

const OWN_STACK = 'give each thread a stack of its own, and reuse one only after its thread has exited';

function describe({ progress }: Run, a: Extent, b: Extent): Explanation {
  const at = progress.prepared.get(toHex(a.high))?.at;
  const range = ({ low, rsp, high }: Extent) => `${toHex(Math.min(low ?? rsp, rsp))} to ${toHex(high)}`;
  const pair = `thread ${a.thread.id} and thread ${b.thread.id}`;
  if (Math.abs(a.high - b.high) <= SAME_TOP_BYTES) {
    return {
      evidence: `${pair} are both alive and have the same stack, which ends at ${toHex(a.high)}`,
      cure: OWN_STACK,
      at,
    };
  }
  return {
    evidence: `${pair} are both alive and their stacks overlap: ${range(a)} and ${range(b)}`,
    cure: 'place the stacks a whole stack size apart, and make that size enough for the deepest call',
    at,
  };
}

/** The stacks in the order of their tops, so that each is held only against its neighbours. */
class Extents {
  private readonly sorted: Extent[] = [];
  private readonly byThread = new Map<ThreadModel, Extent>();

  get size(): number {
    return this.sorted.length;
  }

  of(thread: ThreadModel): Extent | undefined {
    return this.byThread.get(thread);
  }

  add(extent: Extent): void {
    this.remove(extent.thread);
    this.byThread.set(extent.thread, extent);
    this.sorted.splice(this.after(extent.high), 0, extent);
  }

  remove(thread: ThreadModel): void {
    const extent = this.byThread.get(thread);
    if (extent) this.sorted.splice(this.sorted.lastIndexOf(extent, this.after(extent.high) - 1), 1);
    this.byThread.delete(thread);
  }

  /** Those whose top it reaches, and the next one above. */
  near(extent: Extent): Extent[] {
    const from = this.after(Math.min(extent.low ?? extent.rsp, extent.rsp));
    return this.sorted.slice(from, this.after(extent.high) + 1).filter((other) => other !== extent);
  }

  private after(address: number): number {
    return lastPassing(this.sorted, ({ high }) => high <= address) + 1;
  }
}

/** There is one signal stack for all threads, so the next tick overwrites the frames that a thread has left there. */
function watchSignalStack(run: Run, tally: Tally) {
  let parked: SuspendEvent | undefined;
  return {
    suspend(event: SuspendEvent, { low, high }: { low: Hex; high: Hex }): void {
      const rsp = Number(event.context.regs.rsp);
      if (event.by !== 'call' || rsp < Number(low) || rsp > Number(high)) return;
      const other = parked?.thread;
      parked = event;
      if (other === undefined || other === event.thread) return;
      tally.add(event.thread, run.state.seq, () => ({
        evidence: `thread ${event.thread} and thread ${other} both switched away inside a handler that runs on the one signal stack, so the later tick has overwritten the frames of the earlier`,
        cure: "drop SA_ONSTACK for the tick, so that its handler runs on each thread's own stack",
        at: event.at,
      }));
    },
    resume(id: number | undefined): void {
      if (id === parked?.id) parked = undefined;
    },
  };
}

/** A new thread's first frame lies on its stack. If another has started there, the switch to it leads nowhere. */
function watchFirstFrames(run: Run, tally: Tally) {
  const starts = new WeakMap<ThreadModel, { rip: Hex; rsp: Hex }>();
  return (event: TraceEvent): void => {
    const { running, state } = run;
    const { type } = event;
    if (type === 'resume' && event.id === undefined && running && !starts.has(running))
      starts.set(running, event.context.regs);
    if (type !== 'fault' || event.access !== 'execute' || !event.inside || event.cause) return;
    // A thread whose own start has led nowhere is no other one.
    const owner = liveThreads(run).find((thread) => {
      const start = starts.get(thread);
      return start?.rsp === event.rsp && start.rip !== event.address;
    });
    if (!owner) return;
    tally.add(owner.id, state.seq, () => ({
      evidence: `${event.inside} was to start a thread at rsp=${event.rsp}, where thread ${owner.id} has started and is still alive`,
      cure: OWN_STACK,
      at: event.at,
    }));
  };
}

export const stackShared: Rule = (run) => {
  const { state } = run;
  const tally = new Tally();
  const extents = new Extents();
  const resumptions = new Resumptions(run);
  const onSignalStack = watchSignalStack(run, tally);
  const seeFirstFrames = watchFirstFrames(run, tally);
  /** The stacks that are new or have grown, with the switch at which that was seen. */
  const pending = new Map<Extent, number>();
  /** Where exits cannot be seen, a stack may have been handed on. It was not if its first owner is resumed on it. */
  const takenOver = new WeakMap<ThreadModel, { by: Extent; from: Extent; seq: number }>();
  let signalStack: { low: Hex; high: Hex } | undefined;
  let hasCompared = false;
  let copiesStacks = false;

  /** Another library may end a thread without a word in its TCB. */
  const knowsExits = () => !lacksFullView(run) && state.runtime?.kind !== 'other';

  function place(thread: ThreadModel): void {
    const { stack, name } = thread;
    if (!stack) return;
    const [low, high] = [stack.low === undefined ? undefined : Number(stack.low), Number(stack.high)];
    const isDeclared = stack.source === 'context' || (state.runtime?.kind === 'ohmthread' && name !== 'main');
    const extent = { thread, low, high, isDeclared, rsp: high - 8, deepest: high, reported: new WeakSet() };
    extents.add(extent);
    pending.set(extent, state.seq);
  }

  function measure(thread: ThreadModel): void {
    const extent = extents.of(thread);
    if (!extent) return;
    // Outside its bounds, a thread has overflowed or is on a signal stack. In a pool, it is on its neighbour's stack.
    const rsp = Number(thread.regs?.rsp);
    const floor = thread.stack?.source === 'pool' ? undefined : extent.low;
    const isOnSignalStack = signalStack && rsp >= Number(signalStack.low) && rsp <= Number(signalStack.high);
    if (rsp < extent.high && rsp >= (floor ?? extent.high - 2 ** 20) && !isOnSignalStack) extent.rsp = rsp;
    if (extent.rsp < extent.deepest && !pending.has(extent)) pending.set(extent, state.seq);
    extent.deepest = Math.min(extent.deepest, extent.rsp);
  }

  function compare(extent: Extent, seq: number): void {
    for (const other of extents.near(extent)) {
      if (extent.reported.has(other) || !overlap(extent, other)) continue;
      extent.reported.add(other);
      other.reported.add(extent);
      if (knowsExits()) tally.add(extent.thread.id, seq, () => describe(run, extent, other));
      else {
        takenOver.set(other.thread, { by: extent, from: other, seq });
        extents.remove(other.thread);
      }
    }
  }

  return {
    seeActivity(thread, activity) {
      if (activity === 'absent') extents.remove(thread);
    },
    seeThread(event) {
      const { type } = event;
      if (type === 'thread' ? !event.stack && !event.state : !event.regs.rsp) return;
      const thread = state.threads.get(event.thread);
      if (!thread) return;
      if (type === 'thread' && event.stack) place(thread);
      if (isLive(thread)) measure(thread);
      else extents.remove(thread);
    },
    see(event) {
      const { type } = event;
      if (type === 'handler') signalStack = event.signalStack;
      if (type === 'suspend' && signalStack) onSignalStack.suspend(event, signalStack);
      if (type === 'resume') onSignalStack.resume(event.id);
      seeFirstFrames(event);
      copiesStacks ||= type === 'resume' && event.copiedBack === true;
      if (pending.size > 0 && (endsAStop(event) || type === 'resume')) {
        hasCompared ||= extents.size > 1;
        // The later of two threads is the one to name.
        for (const [extent, seq] of [...pending].reverse())
          if (extents.of(extent.thread) === extent) compare(extent, seq);
        pending.clear();
      }
      for (const { thread, left } of knowsExits() ? [] : resumptions.at(event)) {
        const { by, from, seq = 0 } = takenOver.get(thread) ?? {};
        takenOver.delete(thread);
        const rsp = Number(left.regs.rsp);
        if (by && from && rsp >= from.deepest - 2 ** 14 && rsp < from.high)
          tally.add(by.thread.id, seq, () => describe(run, by, from));
      }
    },
    faults: () => (copiesStacks ? [] : tally.faults),
    lacksEvidence() {
      if (copiesStacks) return 'this library copies the stacks of its threads to one place and back';
      if (!run.header.exact && !knowsExits()) return lacksFullView(run) ?? NEEDS_EXACT;
      return hasCompared ? undefined : 'the stacks of two live threads were never known at once';
    },
  };
};
