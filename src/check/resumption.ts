// Pairs the context with which a thread left the CPU with the one that it got back, whichever way it was switched.
import type { Context, Hex, ThreadStart, TraceEvent } from '../trace/events.js';
import type { ArrivalEvent } from '../trace/measurements.js';
import type { ThreadModel } from '../trace/state.js';
import type { Run } from './rule.js';

/** Suspensions that a jump has left behind are never resumed, so the oldest are forgotten. */
const MOST_OPEN = 50_000;
/** A stub that resumes a thread keeps no more than this on its stack. */
const LARGEST_DETOUR_BYTES = 16384;

interface Suspension {
  /** Once its TCB has been freed, the thread that is resumed is taken for a new one. */
  leaver: ThreadModel;
  left: Context;
  /** It was preempted. A thread that leaves through a call can only expect what any call preserves. */
  wasForced: boolean;
  /** The function that it called to switch. */
  leftBy?: string;
  /** Its last line in the program's own code. */
  at?: Hex;
  seq: number;
}

export interface Resumption extends Suspension {
  thread: ThreadModel;
  given: Context;
  /** The handler's return from the frame of another thread's tick, or from the thread's own, or else a call. */
  means: 'rewritten-frame' | 'own-frame' | 'call';
  resumedBy?: string;
  /** The thread that ran before, and its last registers. Absent if no other thread has run meanwhile. */
  predecessor?: { thread: ThreadModel; context?: Context };
  redZone?: ArrivalEvent['redZone'];
}

export interface Start {
  thread: ThreadModel;
  context: Context;
  start: ThreadStart;
}

/** The thread whose first instruction this event tells of. */
export function startAt({ running: thread }: Run, event: TraceEvent): Start | undefined {
  const { type } = event;
  if (!thread) return undefined;
  if (type === 'switch' && event.pass?.start) return { thread, context: event.pass.resumed, start: event.pass.start };
  const starts = type === 'resume' && event.thread === thread.id;
  return starts && event.start ? { thread, context: event.context, start: event.start } : undefined;
}

const isSamePlace = (a: Record<'rip' | 'rsp', Hex>, b: Record<'rip' | 'rsp', Hex>) =>
  a.rip === b.rip && a.rsp === b.rsp;

/** Whether something may have been pushed for a stub to return by. */
function hasPushed({ left, given }: Resumption): boolean {
  const pushed = Number(left.regs.rsp) - Number(given.regs.rsp);
  return pushed > 0 && pushed < LARGEST_DETOUR_BYTES;
}

export const hasContext = (event: TraceEvent): boolean =>
  event.type === 'switch' || event.type === 'tick'
    ? event.pass !== undefined
    : event.type === 'suspend' || event.type === 'resume';

export class Resumptions {
  /** By the id of the `suspend`. A scheduler's own is told of one thread and resumed under another. */
  private readonly byId = new Map<number, Suspension>();
  /** Those that a `pass` has told of. */
  private readonly byThread = new WeakMap<ThreadModel, Suspension>();
  /** Threads that were resumed somewhere else, which may be a stub that leads back. */
  private readonly detours = new WeakMap<ThreadModel, Resumption>();
  private readonly lastContexts = new WeakMap<ThreadModel, Context>();

  private hasContexts = false;

  constructor(private readonly run: Run) {}

  /** The resumptions that can be judged now that this event has come. */
  at(event: TraceEvent): Resumption[] {
    this.hasContexts ||= hasContext(event);
    if (!this.hasContexts) return [];
    const settled = this.settleDetour(event);
    const resumption = this.follow(event);
    if (!resumption) return settled;
    const { left, given } = resumption;
    // A thread that a tick has found at the stub is sent through it once more.
    if (left.regs.rip === this.detours.get(resumption.thread)?.given.regs.rip && hasPushed(resumption)) return settled;
    if (left.regs.rip === given.regs.rip) return [...settled, resumption];
    // Without measurements, no arrival will be told.
    if (!this.run.measuring) return this.isAstray(resumption) ? [resumption] : [];
    this.detours.set(resumption.thread, resumption);
    return settled;
  }

  private settleDetour(event: TraceEvent): Resumption[] {
    const { running, previous } = this.run;
    const thread = event.type === 'switch' ? previous : running;
    const detour = thread && this.detours.get(thread);
    if (!thread || !detour) return [];
    if (event.type === 'arrival' && isSamePlace(event.regs, detour.left.regs)) {
      this.detours.delete(thread);
      return [{ ...detour, given: { ...detour.given, regs: event.regs }, redZone: event.redZone }];
    }
    const isSliceOver = event.type === 'switch' || event.type === 'tick' || event.type === 'fault';
    if (!(isSliceOver || (event.type === 'end' && event.how === 'signal')) || hasPushed(detour)) return [];
    this.detours.delete(thread);
    return this.isAstray(detour) ? [detour] : [];
  }

  /** Any other runtime may have given the TCB to a new thread, or send a thread to a handler of its own. */
  private isAstray(detour: Resumption): boolean {
    const { runtime } = this.run.state;
    return runtime?.kind === 'exercise' && runtime.sees.allSwitches && !hasPushed(detour);
  }

  private follow(event: TraceEvent): Resumption | undefined {
    const { running, previous, state } = this.run;
    if (!running) return undefined;
    if (event.type === 'suspend') {
      const { context: left, by, raised, id, at } = event;
      this.byId.set(id, {
        leaver: running,
        left,
        wasForced: by === 'signal' && !raised,
        leftBy: event.function,
        at,
        seq: state.seq,
      });
      if (this.byId.size > MOST_OPEN) this.byId.delete(this.byId.keys().next().value ?? id);
      this.lastContexts.set(running, left);
    } else if (event.type === 'resume' && event.id !== undefined) {
      const suspension = this.byId.get(event.id);
      this.byId.delete(event.id);
      const means = event.function === undefined && suspension?.leftBy === undefined ? 'own-frame' : 'call';
      return suspension && { ...this.resume(running, suspension, event.context), means, resumedBy: event.function };
    } else if (event.type === 'tick' && event.pass) {
      // A tick does not say whether the thread raised it.
      const { interrupted: left, resumed } = event.pass;
      return this.resume(running, { leaver: running, left, wasForced: false, seq: state.seq }, resumed);
    } else if (event.type === 'switch') {
      const { pass, reason, seq } = event;
      const suspension = this.byThread.get(running);
      this.byThread.delete(running);
      if (!pass || !previous) return undefined;
      this.byThread.set(previous, {
        leaver: previous,
        left: pass.interrupted,
        wasForced: reason === 'timer',
        at: previous.at,
        seq: seq - 1,
      });
      this.lastContexts.set(previous, pass.interrupted);
      return suspension && this.resume(running, suspension, pass.resumed);
    }
    return undefined;
  }

  private resume(thread: ThreadModel, suspension: Suspension, given: Context): Resumption {
    const { previous, state } = this.run;
    const hasWaited = previous !== undefined && state.seq > suspension.seq;
    const predecessor = hasWaited ? { thread: previous, context: this.lastContexts.get(previous) } : undefined;
    return { ...suspension, thread, given, means: 'rewritten-frame', predecessor };
  }
}
