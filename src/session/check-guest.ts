// A live guest, watched in exact mode and judged by the rules.
import { type Checker, type CheckOptions, createChecker } from '../check/checker.js';
import { requireRuleNames } from '../check/rule-names.js';
import { RunBudget } from '../check/run-budget.js';
import type { ProbeOptions } from '../probe/options.js';
import type { TraceEvent } from '../trace/events.js';
import { follow } from './follow.js';
import type { GuestSpec } from './open-guest.js';
import { openRun } from './open-run.js';

const ROUND_MS = 50;

export interface CheckGuestOptions extends CheckOptions {
  /** `switches` and `seconds` replace the usual length of a run. */
  probe?: ProbeOptions;
  /** Gets each batch of events, after the rules. */
  onEvents?: (events: TraceEvent[]) => void;
  /** Ends the run early. What was seen until then is still judged. */
  abort?: AbortSignal;
}

/** Resolves once the guest is closed. `lossOf(checker.run.state.end)` tells whether the connection to it was lost. */
export async function checkGuest(spec: GuestSpec, options: CheckGuestOptions = {}): Promise<Checker> {
  const { skip = [], probe: watching = {}, onEvents, abort } = options;
  requireRuleNames(skip);
  const probe = await openRun(spec, { ...watching, exact: true });
  const checker = createChecker(probe.header, { skip });
  const budget = new RunBudget({ switches: watching.switches, duration: watching.seconds });
  const startedAt = performance.now();
  const rounds = setInterval(() => {
    if (abort?.aborted || budget.isOver(checker.run.state, performance.now() - startedAt)) void probe.close();
  }, ROUND_MS);
  try {
    await follow(probe, (events) => {
      checker.add(events);
      onEvents?.(events);
    });
  } finally {
    clearInterval(rounds);
  }
  return checker;
}
