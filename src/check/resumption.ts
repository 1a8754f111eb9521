// Pairs the context with which a thread left the CPU with the one that it got back.
import type { Context, HandlerPass, TraceEvent } from '../trace/events.js';
import type { ThreadModel } from '../trace/state.js';
import { type Fault, type Judge, NEEDS_EXACT, type Run } from './rule.js';
import { Tally } from './tally.js';
import { listed } from './words.js';

export interface Resumption {
  thread: ThreadModel;
  left: Context;
  /** It was preempted. A thread that leaves through a call can only expect what any call preserves. */
  wasForced: boolean;
  pass: HandlerPass;
  /** The thread that the handler interrupted to resume this one. Absent at a tick. */
  predecessor?: ThreadModel;
}

export interface Loss {
  name: string;
  before: string;
  after: string;
  /** It is what the interrupted thread had there, so the handler did not touch it. */
  isLeftOver: boolean;
}

export interface Comparison {
  losses(resumption: Resumption): Loss[];
  /** Whether a handler that restores nothing would be caught here. */
  isTelling(resumption: Resumption): boolean;
  /** The reason to give when no resumption was telling. */
  untested: string;
  /** `lost` are all the registers that the thread has lost so far. */
  cure(lost: string[], first: Resumption): string;
}

function followResumptions(run: Run): (event: TraceEvent) => Resumption | undefined {
  const suspended = new WeakMap<ThreadModel, Pick<Resumption, 'left' | 'wasForced'>>();
  return (event) => {
    const { running: thread, previous } = run;
    if (!thread) return undefined;
    if (event.type === 'tick' && event.pass) {
      // A tick does not say whether the thread raised it.
      const { pass } = event;
      return { thread, left: pass.interrupted, wasForced: false, pass };
    }
    if (event.type !== 'switch') return undefined;
    const { pass, reason } = event;
    const departure = suspended.get(thread);
    suspended.delete(thread);
    if (pass && previous) suspended.set(previous, { left: pass.interrupted, wasForced: reason === 'timer' });
    return pass && departure && { thread, ...departure, pass, predecessor: previous };
  };
}

/** A handler may send a thread on a detour, and an unknown runtime may have resumed it unseen in between. */
function isComparable({ state: { runtime } }: Run, { left, pass, predecessor }: Resumption): boolean {
  const { rip, rsp } = pass.resumed.regs;
  if (rip === left.regs.rip && rsp === left.regs.rsp) return true;
  if (runtime?.kind !== 'exercise' || !runtime.sees.allSwitches) return false;
  const pushed = Number(left.regs.rsp) - Number(rsp);
  return predecessor !== undefined || pushed <= 0;
}

function describeLoss({ thread, wasForced, predecessor }: Resumption, { name, before, after, isLeftOver }: Loss) {
  const left = wasForced ? 'was preempted' : predecessor ? 'gave up the CPU' : 'entered the handler';
  const origin = predecessor && isLeftOver ? `, thread ${predecessor.id}'s value` : '';
  return `thread ${thread.id} ${left} with ${name}=${before} and resumed with ${name}=${after}${origin}`;
}

export function judgeResumptions(run: Run, comparison: Comparison): Judge {
  const resumptionAt = followResumptions(run);
  const tally = new Tally();
  const details = new Map<Fault, { first: Resumption; lost: Set<string> }>();
  const seen = { pass: false, resumption: false, telling: false };
  return {
    see(event) {
      if (event.type === 'switch' && event.pass) seen.pass = true;
      const resumption = resumptionAt(event);
      if (!resumption || !isComparable(run, resumption)) return;
      if (resumption.predecessor) {
        seen.resumption = true;
        seen.telling ||= comparison.isTelling(resumption);
      }
      const losses = comparison.losses(resumption);
      const [loss] = losses;
      if (!loss) return;
      const describe = () => ({ evidence: describeLoss(resumption, loss), cure: '' });
      const fault = tally.add(resumption.thread.id, run.state.seq, describe);
      const detail = details.get(fault) ?? { first: resumption, lost: new Set() };
      details.set(fault, detail);
      for (const { name } of losses) detail.lost.add(name);
    },
    faults: () =>
      [...details].map(([fault, { first, lost }]) => ({
        ...fault,
        evidence: fault.evidence + (lost.size > 1 ? `; it also lost ${listed([...lost].slice(1))}` : ''),
        cure: comparison.cure([...lost], first),
      })),
    lacksEvidence() {
      if (seen.telling) return undefined;
      if (seen.resumption) return comparison.untested;
      if (!run.header.exact) return NEEDS_EXACT;
      return seen.pass
        ? 'no thread was seen to be resumed through the signal frame'
        : 'this runtime does not switch by rewriting the signal frame';
    },
  };
}
