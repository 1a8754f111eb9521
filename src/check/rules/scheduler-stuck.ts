// The handler does not return, or the scheduler spins with no thread to pick.
import type { Hex, StuckEvent } from '../../trace/events.js';
import { timeSpan } from '../../trace/words.js';
import type { Stall } from '../progress.js';
import { type Explanation, faultNow, NEEDS_EXACT, type Rule, type Run } from '../rule.js';
import { inPlace, isInSwitchFunction, liveThreads, ownFrames, who } from '../threads.js';

const STUCK_AFTER_US = 1_000_000;
const FUTEX = 202;
/** So many switches in a row from inside the handler, with no tick between them, do not end. */
const ENDLESS_SWITCHES = 100;

/** The search for the next thread may run on the stack of the thread that has called it, with the tick blocked. */
export function spinsInSearch(run: Run, { spinsInOwnCode, latest }: Stall): boolean {
  const hasLeft = run.state.runtime?.sees.states === true && run.running?.state !== 'ready';
  return (
    spinsInOwnCode && (hasLeft || (latest.tick?.blocked === true && latest.tick.pending)) && isInSwitchFunction(run)
  );
}

/** Whether the stall is one of a scheduler that will never go on. */
function isHopeless(run: Run, stall: Stall): boolean {
  const { inHandler, inScheduler, syscall } = stall.latest;
  const states = run.state.runtime?.sees.states ? liveThreads(run).map(({ state }) => state) : undefined;
  if (!inHandler && spinsInSearch(run, stall)) return true;
  if (!inHandler)
    return stall.spinsInOwnCode && (inScheduler === true || states?.every((state) => state === 'waiting') === true);
  // A handler that looks at the clock, or sleeps, may be waiting for a blocked thread's time to come.
  return syscall === FUTEX || stall.spinsInOwnCode || states?.every((state) => state === 'ready') === true;
}

/** The stall in which the scheduler is stuck, if it is. */
export function stuckStall(run: Run): Stall | undefined {
  const { standstill } = run.progress;
  const hasLasted = standstill && standstill.lengthUs >= STUCK_AFTER_US && run.state.end?.how !== 'exit';
  return hasLasted && isHopeless(run, standstill) ? standstill : undefined;
}

function explain(run: Run, situation: string, at: Hex | undefined): Explanation {
  const { state } = run;
  const { inside, syscall } = run.progress.standstill?.latest ?? {};
  if (inside && syscall === FUTEX) {
    return {
      evidence: `${situation}: it waits for a lock in ${inside}, called${inPlace(run, at)}`,
      cure: `do not call ${inside} in the handler: the interrupted thread may hold the same lock of the C library, so only async-signal-safe functions may be called there`,
      at,
    };
  }
  const place = `${situation},${inside ? ` in ${inside}, called` : ''}${inPlace(run, at)}`;
  const live = liveThreads(run);
  const { tcbs } = run.progress;
  const seesStates = state.runtime?.sees.states === true;
  const ready = live.find((thread) => (seesStates ? thread.state === 'ready' : tcbs.isReady(thread)));
  if (ready || state.threads.size === 0 || (!seesStates && tcbs.readyValue === undefined)) {
    const search = 'check that its search for the next thread wraps around and ends after one lap';
    const cure =
      syscall !== undefined
        ? 'do not wait in the handler while a thread could run'
        : ready
          ? `${search}, and that it can reach every thread that is ready: one that is woken must be put back into its queue`
          : `${search}; if every thread waits, look for a wake-up that is missing`;
    return { evidence: ready && ready !== run.running ? `${place}, although ${who(ready)} is ready` : place, cure, at };
  }
  const haveExited = live.length === 0;
  return {
    evidence: `${place}, and ${haveExited ? 'every thread has exited' : 'no thread is runnable'}`,
    cure: `end the search for the next thread after one lap, and ${haveExited ? 'call exit() when none is left' : 'find out why the waiting threads are never woken'}`,
    at,
    beyondExercise: haveExited && state.runtime?.kind === 'exercise',
  };
}

function explainEndless(run: Run, switches: number): Explanation {
  const at = run.previous && ownFrames(run, run.previous)[0];
  return {
    evidence: `${switches} switches in a row were made with no tick between them: each thread that is resumed in the handler switches again at once${inPlace(run, at)}`,
    cure: 'a context that getcontext or setjmp has saved goes on just behind that call, so tell its second return from the first, by a volatile flag or by the result of setjmp, and let the handler return then',
    at,
  };
}

export const schedulerStuck: Rule = (run) => {
  const { state, progress } = run;
  let stuck: StuckEvent | undefined;
  let hasReturned = false;
  let switchesInHandler = 0;
  const notReturned = (thread: number | undefined, forUs: number) =>
    `the handler interrupted ${thread === undefined ? 'the program' : `thread ${thread}`} and had not returned ${timeSpan(forUs)} later`;

  return {
    see(event) {
      const { type } = event;
      if (type === 'stuck') stuck = event;
      if (type === 'suspend' && event.by === 'signal') switchesInHandler = 0;
      if (type === 'switch' && run.measuring)
        switchesInHandler = event.reason === 'timer' && !event.pass ? switchesInHandler + 1 : 0;
      if (type === 'switch' || type === 'tick') hasReturned ||= event.pass !== undefined;
      // Then it was only slow.
      const goesOn = type === 'switch' || type === 'tick' || type === 'idle' || type === 'wake';
      if (goesOn || (type === 'end' && event.how === 'exit')) stuck = undefined;
    },
    faults() {
      if (switchesInHandler >= ENDLESS_SWITCHES)
        return [
          { ...faultNow(run, explainEndless(run, switchesInHandler)), switch: state.seq - switchesInHandler + 1 },
        ];
      const sample = stuckStall(run)?.latest;
      if (sample) {
        const situation = sample.inHandler
          ? notReturned(run.running?.id, sample.forUs)
          : `the scheduler has been spinning for ${timeSpan(state.t - progress.switchedAt)}`;
        return [faultNow(run, explain(run, situation, sample.at))];
      }
      // Samples tell more than the mere time, where there are any.
      if (!stuck || progress.standstill?.latest.inHandler) return [];
      const { thread, at, forUs, t } = stuck;
      return [{ ...faultNow(run, explain(run, notReturned(thread, forUs + state.t - t), at)), thread }];
    },
    needsMoreTime() {
      const { standstill } = progress;
      return (
        standstill?.latest.cpuUs !== undefined && standstill.lengthUs < STUCK_AFTER_US && isHopeless(run, standstill)
      );
    },
    lacksEvidence() {
      if (!run.header.exact) return NEEDS_EXACT;
      if (progress.standstill?.latest.inHandler && state.end?.how !== 'exit')
        return 'the handler had not returned when the run ended';
      const isFollowed = run.measuring?.stalls || (hasReturned && state.runtime?.kind !== 'other');
      return isFollowed ? undefined : "this runtime's handler need not return in order to switch";
    },
  };
};
