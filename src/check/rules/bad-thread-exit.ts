// A thread's end goes wrong: its function returns to nowhere or ends the process, or the exit function returns.
import type { Hex, ThreadId } from '../../trace/events.js';
import type { FaultEvent } from '../../trace/measurements.js';
import type { ThreadModel } from '../../trace/state.js';
import { startAt } from '../resumption.js';
import { type Explanation, lacksMeasurements, type Rule } from '../rule.js';
import { Tally } from '../tally.js';
import { inPlace, isLive, othersAlive, ownFrames, who } from '../threads.js';
import { listed } from '../words.js';

const MOST_SHOWN = 4;
const RETURN_ADDRESS_BYTES = 8;
/** A library puts no more than this on a new stack, above where the thread starts. */
const PREPARED_BYTES = 64;

export const badThreadExit: Rule = (run) => {
  const { state, names } = run;
  const { prepared } = run.progress;
  const tally = new Tally();
  const starts = new WeakMap<ThreadModel, { rip: Hex; rsp: Hex }>();
  const finished = new WeakSet<ThreadModel>();
  /** Where each thread last gave up the CPU of its own accord, if that was to exit. */
  const exitCalls = new WeakMap<ThreadModel, { at?: Hex; seq: number }>();
  /** By id, those that have left the CPU to exit. Once the state is overwritten, the thread looks like a new one. */
  const leavers = new Map<ThreadId, ThreadModel>();
  let fault: FaultEvent | undefined;
  let hasSeenExit = false;
  const isExercise = () => state.runtime?.kind === 'exercise';
  const firstLifeOf = (thread: ThreadModel) => (starts.has(thread) ? thread : (leavers.get(thread.id) ?? thread));
  const functionOf = (thread: ThreadModel) =>
    names.place(starts.get(firstLifeOf(thread))?.rip ?? '')?.function ?? thread.name;

  function report(thread: ThreadModel, explanation: Explanation): void {
    const call = exitCalls.get(firstLifeOf(thread));
    tally.add(thread.id, state.seq, () =>
      call
        ? {
            evidence: `${explanation.evidence}; it had left the CPU to exit at switch ${call.seq}, and got it again`,
            cure: 'a thread that has ended must not be scheduled, so neither put it back into the ready queue nor overwrite its state when switching away from it',
            at: call.at ?? explanation.at,
          }
        : explanation,
    );
  }

  function reportExitReturned(thread: ThreadModel, what: string): void {
    report(thread, {
      evidence: `thread ${thread.id} was marked as exited, but ${isExercise() ? 'ohmthread_exit' : 'the function that ends it'} returned: ${what}`,
      cure: isExercise()
        ? 'end ohmthread_exit with raise(SIGALRM), and let the handler pick another thread, so that the call never returns'
        : 'switch to another thread at the end of that function, so that the call never returns',
      at: names.place(thread.at ?? '')?.file ? thread.at : starts.get(thread)?.rip,
    });
  }

  function examineExit(thread: ThreadModel): void {
    const others = othersAlive(run);
    if (others.length === 0) return;
    const isContext = prepared.has(thread.stack?.high ?? '');
    const alive = `${listed(others.map(who), MOST_SHOWN)} ${others.length === 1 ? 'was' : 'were'} alive`;
    report(thread, {
      evidence: `thread ${thread.id} returned from ${functionOf(thread)}${isContext ? ' with a uc_link of NULL' : ' into exit()'}, which ended the process while ${alive}`,
      cure: isContext
        ? 'set uc_link before makecontext to a context that ends the thread, or call the function from a wrapper that ends the thread and never returns'
        : 'let the function return into one that ends only this thread',
      at: prepared.get(thread.stack?.high ?? '')?.at ?? starts.get(thread)?.rip,
    });
  }

  function examineCrash(thread: ThreadModel, { access, address, rsp, at }: FaultEvent): void {
    const start = starts.get(firstLifeOf(thread));
    // Only the return from the outermost function takes rsp above where it started.
    const risen = Number(rsp) - Number(start?.rsp);
    const hasReturned = risen > 0 && risen <= PREPARED_BYTES;
    const hasRunOff = access === 'execute' || hasReturned;
    if (thread.state === 'exited' && thread.name !== 'main' && hasRunOff) {
      reportExitReturned(thread, 'the thread ran on, off the top of its stack, and crashed');
    } else if (start && risen === RETURN_ADDRESS_BYTES && access === 'execute') {
      report(thread, {
        evidence: `thread ${thread.id} returned from ${functionOf(thread)} to ${address}, where there is no code`,
        cure: isExercise()
          ? 'put the address of call_ohmthread_exit on top of the new stack, where rsp points when the thread starts'
          : 'put the address of a function that ends the thread on top of the new stack, or start the thread in a wrapper that never returns',
        at: start.rip,
      });
    } else if (start && hasReturned && access === 'execute' && at === undefined) {
      // A call through a bad pointer would have a place.
      report(thread, {
        evidence: `thread ${thread.id} returned from ${functionOf(thread)}, and what it returned into has returned as well, to ${address}, where there is no code`,
        cure: 'the return addresses on a new stack must lead to a function that ends the thread, and after its switch the thread must not be picked again',
        at: start.rip,
      });
    }
  }

  return {
    see(event) {
      const { type } = event;
      const { running, previous } = run;
      const started = startAt(run, event);
      if (started && !starts.has(started.thread)) starts.set(started.thread, started.context.regs);
      if (type === 'entered' && running && !starts.has(running)) starts.set(running, { rip: event.at, rsp: event.rsp });
      if (type === 'fault') fault = event;
      // A thread that frees its own slot is gone by the time of its last switch.
      if (type === 'switch') hasSeenExit ||= previous !== undefined && !isLive(previous);
      if (type === 'switch' && previous?.state === 'exited') finished.add(previous);
      if (type === 'switch' && previous && event.reason !== 'timer') {
        if (event.reason === 'exit') exitCalls.set(previous, { at: ownFrames(run, previous)[0], seq: event.seq });
        else exitCalls.delete(previous);
        if (event.reason === 'exit' && run.measuring) leavers.set(previous.id, previous);
      }
      if (type === 'switch' && running && isLive(running)) finished.delete(running);
      // What a zombie does when it is scheduled again is the business of `ran-after-exit`.
      if (type === 'switch' || !running || finished.has(running)) return;
      if (type === 'exit-returned') reportExitReturned(running, `the thread went on${inPlace(run, running.at)}`);
      if (type === 'exit-by-return') examineExit(running);
      if (type === 'end' && event.how === 'signal' && fault && fault.signal === event.signal)
        examineCrash(running, fault);
    },
    faults: () => tally.faults,
    lacksEvidence: () =>
      lacksMeasurements(run) ?? (hasSeenExit ? undefined : 'no thread was seen to end while others went on'),
  };
};
