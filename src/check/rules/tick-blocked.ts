// A thread goes on for many quanta with the tick blocked.
import type { StallEvent } from '../../trace/measurements.js';
import { describeAddress } from '../../trace/names.js';
import { timeSpan } from '../../trace/words.js';
import { LASTING_US, quanta, type Stall } from '../progress.js';
import { type Explanation, type Fault, faultNow, lacksMeasurements, type Rule, type Run } from '../rule.js';
import { inPlace, liveThreads, othersAlive, othersRunnable, who } from '../threads.js';
import { spinsInSearch } from './scheduler-stuck.js';

/** No critical section lasts this long by design, if it began in another thread or in a handler. */
const INHERITED = { quanta: 5, us: 100_000 };
/** Nor one that several switches fall into. */
const SPANNING = { switches: 4, quanta: 20, us: 200_000 };

const holdsTickBack = ({ tick, inHandler, inScheduler }: StallEvent) =>
  tick?.blocked === true && tick.pending && !inHandler && !inScheduler;

function explainBlocker(run: Run, { tick, blockedBy }: StallEvent): Explanation {
  const signal = tick?.signal;
  const [at, caller] = blockedBy?.callers ?? [];
  const call = `${blockedBy?.function ?? 'a switch'}${inPlace(run, at)}`;
  switch (blockedBy?.how) {
    case 'call':
      return {
        evidence: `it was blocked by ${call}${caller ? `, called from ${describeAddress(run.names, caller)}` : ''}`,
        cure: `unblock ${signal} on every path that follows this call, early returns included`,
        at,
      };
    case 'jump':
      return {
        evidence: `the handler, in which it is blocked, was left by ${call}, which did not restore the mask`,
        cure: 'save the mask too, with sigsetjmp(env, 1), and jump with siglongjmp',
        at,
      };
    case 'switch':
      return {
        evidence: `the handler, in which it is blocked, was left by ${call}, which does not change the mask`,
        cure: `unblock ${signal} with sigprocmask() after the switch, also where a new thread starts`,
        at,
      };
    case 'context':
    case 'jump-mask':
      return {
        evidence: `${call} loaded a ${blockedBy.how === 'context' ? 'context whose uc_sigmask' : 'jmp_buf whose saved mask'} blocks it`,
        cure: `a new thread gets the mask that held when its context was saved, so unblock ${signal} as the first thing that the thread does`,
        at,
      };
    case 'frame':
      return {
        evidence: 'the handler returned through a signal frame whose uc_sigmask blocks it',
        cure: 'leave uc_sigmask in the signal frame as the kernel wrote it, or give each thread its own back',
      };
    default:
      return {
        evidence: 'the call that blocked it was not seen',
        cure: `look for a path on which ${signal} is blocked and not unblocked again`,
      };
  }
}

export const tickBlocked: Rule = (run) => {
  const { state, progress } = run;
  let proven: Fault | undefined;
  let since: { stall: Stall; seq: number } | undefined;

  function faultOf({ latest }: Stall): Fault {
    const { evidence, cure, at = latest.at } = explainBlocker(run, latest);
    const situation = `${who(run.running)} went on${inPlace(run, latest.at)} for ${timeSpan(latest.forUs)} with ${latest.tick?.signal} blocked and pending`;
    return faultNow(run, { evidence: `${situation}; ${evidence}`, cure, at });
  }

  function isProven(stall: Stall, switches: number): boolean {
    const lasts = (limit: typeof INHERITED) =>
      stall.lengthUs >= quanta(state.runtime?.quantumUs, limit.quanta, limit.us);
    if (spinsInSearch(run, stall)) return false;
    if (switches >= SPANNING.switches && lasts(SPANNING) && stall.latest.syscall === undefined) return true;
    const how = stall.latest.blockedBy?.how ?? 'call';
    // A scheduler may wait for a sleeper with the tick blocked, but then it looks at the clock.
    const isNoIdleLoop = state.runtime?.sees.states === true || stall.spinsInOwnCode;
    return how !== 'call' && lasts(INHERITED) && isNoIdleLoop && othersRunnable(run).length > 0;
  }

  /** A long critical section looks the same, until it ends. */
  function hasLasted(stall: Stall): boolean {
    const isEveryThreadBlocked = state.runtime?.sees.states && liveThreads(run).every(({ state }) => state !== 'ready');
    if (state.end?.how === 'exit' || isEveryThreadBlocked || !holdsTickBack(stall.latest)) return false;
    if (spinsInSearch(run, stall)) return false;
    const others = stall.latest.syscall === undefined ? othersAlive(run) : othersRunnable(run);
    return others.length > 0 && stall.lengthUs >= quanta(state.runtime?.quantumUs, 2, LASTING_US);
  }

  return {
    see(event) {
      const { stall } = progress;
      if (event.type !== 'stall' || !stall) return;
      if (!holdsTickBack(event)) since = undefined;
      else if (since?.stall !== stall) since = { stall, seq: state.seq };
      if (since && !proven && isProven(stall, state.seq - since.seq)) proven = faultOf(stall);
    },
    faults() {
      if (proven) return [proven];
      return progress.stall && hasLasted(progress.stall) ? [faultOf(progress.stall)] : [];
    },
    needsMoreTime: () =>
      !proven &&
      progress.stall !== undefined &&
      holdsTickBack(progress.stall.latest) &&
      progress.stall.lengthUs < LASTING_US,
    lacksEvidence() {
      if (!run.measuring) return lacksMeasurements(run);
      const latest = state.end?.how === 'exit' ? undefined : progress.stall?.latest;
      if (!run.measuring.stalls || (latest && !latest.tick))
        return 'the program could not be stopped to read its signal mask';
      if (latest?.tick?.blocked && latest.tick.timer !== 'never-set' && !latest.inHandler)
        return 'the tick was still blocked when the run ended';
      return progress.ticks > 0 ? undefined : 'no tick of a timer was seen';
    },
  };
};
