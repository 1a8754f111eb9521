// A live guest, watched in exact mode and judged by the rules.
import { type Checker, type CheckOptions, createChecker } from '../check/checker.js';
import { requireRuleNames } from '../check/rule-names.js';
import { RunBudget } from '../check/run-budget.js';
import { type ClockOptions, type ProbeOptions, VIRTUAL_SILENCE_MS } from '../probe/options.js';
import type { TraceEvent } from '../trace/events.js';
import { follow } from './follow.js';
import type { GuestSpec } from './open-guest.js';
import { openRun } from './open-run.js';

const ROUND_MS = 50;
/** A constructor that never returns would otherwise hang the check before main. */
const START_LIMIT_SECONDS = 8;
/** On the virtual clock a run's length must not depend on the machine. Only a guest that takes no step is timed. */
const VIRTUAL_LIMITS = { seconds: 8, stops: 4000 };
const MOST_STOPS_A_SWITCH = 20;

export interface CheckGuestOptions extends CheckOptions {
  /** `switches` and `seconds` replace the usual length of a run. */
  probe?: ProbeOptions;
  /** Gets each batch of events, after the rules. */
  onEvents?: (events: TraceEvent[], checker: Checker) => void;
  /** Ends the run early. What was seen until then is still judged. */
  abort?: AbortSignal;
}

/** The switches that were asked for may never come. A schedule is followed until its failure is due. */
function virtualLimits({ switches, seconds }: ProbeOptions, { schedule }: ClockOptions): ProbeOptions {
  if (seconds !== undefined) return {};
  if (switches !== undefined) return { stops: VIRTUAL_LIMITS.stops + MOST_STOPS_A_SWITCH * switches };
  return { ...VIRTUAL_LIMITS, seconds: Math.max(VIRTUAL_LIMITS.seconds, (schedule?.duration ?? 0) / 1e6 + 1) };
}

/** Resolves once the guest is closed. `lossOf(checker.run.state.end)` tells whether the connection to it was lost. */
export async function checkGuest(spec: GuestSpec, options: CheckGuestOptions = {}): Promise<Checker> {
  const { skip = [], probe: watching = {}, onEvents, abort } = options;
  requireRuleNames(skip);
  const limits = spec.clock ? virtualLimits(watching, spec.clock) : {};
  const probe = await openRun(spec, { startLimitSeconds: START_LIMIT_SECONDS, ...watching, ...limits, exact: true });
  const checker = createChecker(probe.header, { skip });
  const budget = new RunBudget({ switches: watching.switches, duration: watching.seconds });
  const startedAt = performance.now();
  let heardAt = startedAt;
  const rounds = setInterval(() => {
    const now = performance.now();
    const isOver = spec.clock
      ? now - heardAt > VIRTUAL_SILENCE_MS
      : budget.isOver(checker.run.state, now - startedAt, checker.needsMoreTime());
    if (isOver || abort?.aborted) void probe.close();
  }, ROUND_MS);
  try {
    await follow(probe, (events) => {
      heardAt = performance.now();
      checker.add(events);
      onEvents?.(events, checker);
      if (abort?.aborted) void probe.close();
    });
  } finally {
    clearInterval(rounds);
  }
  return checker;
}
