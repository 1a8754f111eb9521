// A runnable thread is passed over far longer than the others.
//
// Waits are measured in rounds: with n runnable threads, a switch is 1/n of one. A scheduler that picks at random
// passes a thread over for r rounds with a chance of at most e^-r, whatever n is.
import type { ThreadModel } from '../../trace/state.js';
import { plural, timeSpan } from '../../trace/words.js';
import { ReadyQueue } from '../ready-queue.js';
import { lacksFullView, type Rule } from '../rule.js';
import { judgeSilentTimer } from '../silent-timer.js';
import { Tally } from '../tally.js';
import { isIn, mayNotWantToRun, who } from '../threads.js';

/** The limit is this plus the logarithm of the number of waits so far, since each is one more try at bad luck. */
const ROUNDS = 12;
/** A program that has run to its end has shown all that it does, and needs only this many. */
const ROUNDS_OF_A_WHOLE_RUN = 2;
/** A scheduler may well let several ticks pass for each switch. */
const MONOPOLY = { ticks: 100, us: 1_000_000 };
const SILENCE = { quanta: 20, us: 2_000_000 };
/** Each switch looks at so many TCBs. */
const MOST_FOLLOWED = 256;
const CURE_OF_PRIORITIES =
  'raise the priority of a thread that has waited long, or give --skip starved if priorities are meant to be strict';

interface Wait {
  rounds: number;
  limit: number;
  seq: number;
  ticks: number;
  t: number;
}

export const starved: Rule = (run) => {
  const { state } = run;
  const tally = new Tally();
  const timer = judgeSilentTimer(run);
  const waits = new ReadyQueue<Wait>();
  /** Those that have waited too long, but may not have wanted to run. */
  const mayBeBlocked = new Set<ThreadModel>();
  const slice = { ticks: 0, yields: 0, t: 0 };
  const total = { rounds: 0, waits: 0, ticks: 0 };
  let lastSignalAt = 0;
  /** Many a kernel turns the code that has started it into its idle thread, and gives that the lowest priority. */
  let mainMayBeIdle = false;
  /** In rounds. */
  let noneOverdueUntil = 0;

  const { tcbs } = run.progress;
  /** Which value of a state means runnable can also be learnt from the run. */
  const lacksView = () =>
    tcbs.readyValue !== undefined && state.runtime?.sees.allSwitches ? undefined : lacksFullView(run);
  const isBlockedByTcb = (thread: ThreadModel) =>
    !state.runtime?.sees.states && tcbs.readyValue !== undefined && !tcbs.isReady(thread);

  function beginWait(thread: ThreadModel): void {
    const limit = ROUNDS + Math.log(++total.waits);
    waits.add(thread, { rounds: total.rounds, limit, seq: state.seq, ticks: total.ticks, t: state.t });
  }

  /** Without states, every live thread is taken for ready, so its TCB has to tell. */
  function followTcbs(): void {
    for (const thread of state.threads.values()) {
      const isWaiting = thread !== run.running && thread.state === 'ready' && !isBlockedByTcb(thread);
      if (!isWaiting) waits.remove(thread);
      else if (!waits.has(thread) && !mayBeBlocked.has(thread)) beginWait(thread);
    }
  }

  function reportWhile(isOverdue: (wait: Wait) => boolean, what: (wait: Wait) => string, cure: string): void {
    for (const [thread, wait] of waits) {
      if (!isOverdue(wait)) return;
      waits.remove(thread);
      if (mayNotWantToRun(run, thread)) {
        mayBeBlocked.add(thread);
        continue;
      }
      const fate = thread.slices === 0 ? 'has never run' : 'did not run again';
      const priority = tcbs.ranks.describeDifference(thread, [run.running, run.previous]);
      if (priority && thread.name === 'main') {
        mainMayBeIdle = true;
        mayBeBlocked.add(thread);
        continue;
      }
      tally.add(thread.id, state.seq, () => ({
        evidence: `${who(thread)} is runnable but ${fate}: ${what(wait)}${priority ? `; ${priority}` : ''}`,
        cure: priority ? CURE_OF_PRIORITIES : cure,
        at: thread.at ?? [...run.progress.switchCalls].at(-1),
      }));
    }
  }

  function atSwitch(): void {
    if (!state.runtime?.sees.states && state.threads.size <= MOST_FOLLOWED) followTcbs();
    if (waits.size > 0) total.rounds += 1 / (waits.size + 1);
    slice.ticks = total.ticks;
    slice.yields = 0;
    slice.t = state.t;
    if (total.rounds <= noneOverdueUntil) return;
    reportWhile(
      ({ rounds, limit }) => total.rounds - rounds > limit * tcbs.ranks.spread,
      ({ seq, rounds }) =>
        `it was passed over at ${plural(state.seq - seq, 'switch', 'switches')} in a row, in which it was due about ${plural(total.rounds - rounds, 'turn')}`,
      "let the search for the next thread go on from the current one and reach every slot, and check that this thread's state lets it be picked",
    );
    const [longest] = waits;
    noneOverdueUntil = longest ? longest[1].rounds + longest[1].limit : 0;
  }

  function atTick(): void {
    total.ticks++;
    const isLong = ({ ticks, t }: Pick<Wait, 'ticks' | 't'>) =>
      total.ticks - ticks >= MONOPOLY.ticks && state.t - t >= MONOPOLY.us;
    if (!isLong(slice)) return;
    reportWhile(
      isLong,
      () => `thread ${state.current} kept the CPU through ${plural(total.ticks - slice.ticks, 'tick')}`,
      'start the search for the next thread behind the current one, and make the thread that it finds current',
    );
  }

  /** A thread that yields and is picked again makes no switch, and may set the timer anew so often that no tick comes. */
  function atYield(thread: ThreadModel): void {
    const isLong = ({ t }: { t: number }) => state.t - t >= MONOPOLY.us;
    if (++slice.yields < MONOPOLY.ticks || !isLong(slice)) return;
    if (!state.runtime?.sees.states && state.threads.size <= MOST_FOLLOWED) followTcbs();
    reportWhile(
      isLong,
      () => `${who(thread)} yielded ${plural(slice.yields, 'time')} in a row and was picked again each time`,
      'put a thread that yields behind the others that are ready, and let it block while it waits for one of them',
    );
  }

  /** For a run in which the timer was not measured. */
  function atEnd(): void {
    const { quantumUs, signal = 'SIGALRM' } = state.runtime ?? {};
    const silence = state.t - lastSignalAt;
    // The other timers stand still while the program is blocked.
    if (!quantumUs || signal !== 'SIGALRM' || state.stuck || run.measuring?.stalls) return;
    if (silence < Math.max(SILENCE.us, SILENCE.quanta * quantumUs)) return;
    // A program may stop its timer once the threads have done their work.
    for (const [thread] of waits) if (thread.slices > 0) waits.remove(thread);
    reportWhile(
      ({ t }) => state.t - t >= SILENCE.us,
      () => `no tick came in the last ${timeSpan(silence)}`,
      'give the timer an it_interval or set it again in the handler, and do not leave SIGALRM blocked',
    );
  }

  function doubt(): string | undefined {
    const needed = state.end?.how === 'exit' ? ROUNDS_OF_A_WHOLE_RUN : ROUNDS;
    if (total.rounds <= needed) return 'threads competed for too few turns to tell neglect from chance';
    const longest = Math.min(ROUNDS, total.rounds) / 2;
    const [thread] =
      [...waits].find(([thread, wait]) => total.rounds - wait.rounds >= longest && !mayNotWantToRun(run, thread)) ?? [];
    return thread && `thread ${thread.id} has waited long, but not yet long enough to rule out chance`;
  }

  function blindSpot(): string | undefined {
    const [thread] = [...mayBeBlocked].filter(({ name }) => name !== 'main' && state.runtime?.kind === 'other');
    if (thread) return `thread ${thread.id} did not run again, and may be blocked although its state does not say so`;
    if (mainMayBeIdle) return 'main was passed over, but has a priority of its own and may be the idle thread';
    if (state.runtime?.sees.creation) return undefined;
    if (run.progress.prepared.size === 0) return 'a thread of this runtime is seen only once it runs';
    return run.progress.unstarted.size > 0
      ? 'a context from makecontext never ran, and may or may not be a thread'
      : undefined;
  }

  return {
    seeActivity(thread, activity) {
      if (mayBeBlocked.size > 0) mayBeBlocked.delete(thread);
      if (activity === 'ready') beginWait(thread);
      else if (activity === 'absent') waits.forget(thread);
      else waits.remove(thread);
    },
    see(event) {
      const { type, t } = event;
      timer.see(event);
      if (type === 'switch' || type === 'tick' || type === 'wake') lastSignalAt = t;
      if (lacksView()) return;
      if (type === 'switch') atSwitch();
      else if (type === 'tick') atTick();
      else if (type === 'suspend' && event.by === 'call' && run.running && isIn(run, run.running, /yield/i))
        atYield(run.running);
      else if (type === 'end') atEnd();
    },
    faults: () => (tally.faults.length > 0 ? tally.faults : timer.faults()),
    needsMoreTime() {
      if (tally.faults.length > 0) return false;
      if (slice.yields >= MONOPOLY.ticks && state.t - slice.t < MONOPOLY.us) return true;
      if (run.progress.standstill) return timer.needsMoreTime();
      const compete = [...waits].some(([thread]) => !mayNotWantToRun(run, thread));
      return compete && !lacksView() && doubt() !== undefined;
    },
    lacksEvidence: () => lacksView() ?? doubt() ?? blindSpot(),
  };
};
