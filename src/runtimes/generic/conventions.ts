// Tries each reading of a candidate for the current-thread variable on the stops so far, and keeps the one that fits.
import type { ThreadId } from '../../trace/events.js';
import type { Cause, RuntimeView } from '../adapter.js';
import type { ExecutionContext, Whereabouts } from '../contexts.js';
import { Attribution, type Convention } from './attribution.js';
import { evidenceOf } from './evidence.js';

/** The id of a main that has no TCB, where 0 is taken. It is also what such libraries start their variable with. */
const NO_THREAD = -1;
/** What counts against a reading, where one plain contradiction is 1. The small ones break ties. */
const COST = {
  firstScheduler: 0.3,
  tickInScheduler: 0.5,
  schedulerTurnedThread: 0.5,
  valueWithoutStack: 0.2,
  setOnArrival: 0.1,
  lateSetting: 0.25,
};
const MOST_VALUES_FOR_MAIN = 3;

export interface Observation {
  cause: Cause;
  whereabouts: Whereabouts;
  view: RuntimeView;
}

export interface Fit {
  convention: Convention;
  /** Contradictions for each stop that could have brought one. */
  misfit: number;
  /** Whether the variable has plainly disagreed with this reading. */
  isContradicted: boolean;
  /** It has named a stack that was come back to, other than the first, and has never named a third one instead. */
  followsReturns: boolean;
  /** How many stacks it names, besides the first. */
  threads: number;
  /** How many stacks it takes for a scheduler's. */
  schedulers: number;
  /** It leaves out a switch back to some stack, even if that one gets a value later on. */
  hidesReturn: boolean;
  /** The share of switches that went to what the named TCB points at. */
  support: number;
  /** At least one did, counting those at which the TCB also points at what is left. */
  reachesEntered: boolean;
}

function conventionsFor(observations: Observation[], mayUseZero: boolean, savedFirst?: ThreadId): Convention[] {
  const first = observations[0]?.whereabouts.context;
  const touchesFirst = ({ whereabouts: { context, landing } }: Observation) =>
    context === first || landing?.context === first;
  const named = observations.filter(touchesFirst).flatMap(({ view }) => view.named ?? []);
  // Of readings that fit equally well, the earliest wins.
  const values = new Set(savedFirst === undefined ? named : [savedFirst, ...named]);
  const hasZero = observations.some(({ view }) => view.threads.some(({ thread }) => thread === 0));
  const firsts = [
    ...[...values].slice(0, MOST_VALUES_FOR_MAIN).map((value) => ({ first: value, firstHasNoTcb: false })),
    { first: mayUseZero && !hasZero ? 0 : NO_THREAD, firstHasNoTcb: true },
  ];
  return [false, true].flatMap((isSetOnArrival) => firsts.map((each) => ({ ...each, isSetOnArrival })));
}

function fitOf(convention: Convention, observations: Observation[]): Fit {
  const attribution = new Attribution(convention);
  const unowned = new Set<ExecutionContext>();
  /** Stacks that have started another while they had no owner. */
  const starters = new Set<ExecutionContext>();
  const threads = new Set<ThreadId>();
  const namedBeforeSwitching = new Set<ThreadId>();
  const counts = { informative: 0, landings: 0, entered: 0, reached: 0, followed: 0, missed: 0, hidden: 0 };
  let cost = convention.isSetOnArrival ? COST.setOnArrival : 0;
  for (const { cause, whereabouts, view } of observations) {
    for (const { thread, born, state } of view.threads) if (born || state === 'gone') attribution.release(thread);
    if (whereabouts.reason === 'exit') attribution.noteExit(whereabouts.context);
    const evidence = evidenceOf(cause, whereabouts, view);
    const { context, landing, named, isSettled, refersTo } = evidence;
    const { adopted, current, next } = attribution.add(evidence);
    if (landing?.isStart) unowned.add(landing.context);
    if (adopted) {
      unowned.delete(adopted.context);
      threads.add(adopted.thread);
      // Under round robin, a variable that lags behind by one switch gives itself away by nothing else.
      if (starters.delete(adopted.context)) cost += COST.schedulerTurnedThread;
    }
    if (landing?.isStart && unowned.has(context)) starters.add(context);
    const isReturn = landing?.context.start && !landing.isStart && !unowned.has(landing.context);
    if (isReturn && named === next) counts.followed++;
    // A coroutine that has resumed another may put the variable back only once that one has yielded.
    else if (isReturn && named !== current) counts.missed++;
    if (landing && !landing.isStart && unowned.has(landing.context)) counts.hidden++;
    if (isSettled && unowned.has(context)) cost += COST.tickInScheduler;
    if (counts.landings === 0 && !landing && named !== undefined) {
      namedBeforeSwitching.add(named);
      // A handler that had switched here would have taken main for that thread.
      if (cause === 'tick' && convention.firstHasNoTcb) cost += COST.tickInScheduler;
    }
    counts.informative += Number(isSettled || landing !== undefined);
    counts.landings += Number(landing !== undefined);
    counts.entered += Number(refersTo === 'entered');
    counts.reached += Number(evidence.reachesEntered);
  }
  // A scheduler may be started afresh for each switch, but on the same stack.
  const schedulers = new Set([...unowned].map(({ top }) => top)).size;
  cost += attribution.contradictions + (schedulers > 0 ? COST.firstScheduler + schedulers - 1 : 0);
  cost += COST.lateSetting * attribution.lateSettings;
  cost += COST.valueWithoutStack * [...namedBeforeSwitching].filter((value) => !threads.has(value)).length;
  const misfit = cost / Math.max(2, counts.informative);
  return {
    convention,
    misfit,
    followsReturns: counts.followed > 0 && counts.missed === 0,
    isContradicted: attribution.contradictions >= 1,
    threads: threads.size - 1,
    schedulers,
    hidesReturn: counts.hidden > 0,
    reachesEntered: counts.reached > 0,
    support: counts.entered / Math.max(1, counts.landings),
  };
}

/** `mayUseZero` means that no thread will come up with the id 0 later on. `savedFirst` has the TCB that main was saved in. */
export function bestFit(observations: Observation[], mayUseZero: boolean, savedFirst?: ThreadId): Fit {
  const fits = conventionsFor(observations, mayUseZero, savedFirst).map((convention) =>
    fitOf(convention, observations),
  );
  return fits.reduce((best, fit) => (fit.misfit < best.misfit ? fit : best));
}
