// Shows one whole run of the scenario to the rules of `ohmscope check`.
import type { CheckResult, Finding } from '../check/finding.js';
import { RULE_NAMES } from '../check/rule-names.js';
import { UserError } from '../errors.js';
import { checkGuest } from '../session/check-guest.js';
import { lossOf } from '../session/follow.js';
import type { Built } from './build.js';
import { isScenarioFile } from './scenario.js';

/** `starved` needs some 17 rounds of five threads. */
const LEAVE_AT_TICK = 100;
const TICKS = 115;

/** A line of the scenario is nothing that a student could mend. */
const withOwnSource = ({ source, ...finding }: Finding): Finding =>
  source && !isScenarioFile(source.file) ? { ...finding, source } : finding;

export async function findingsOf(
  built: Built,
  skip: string[] = [],
  abort?: AbortSignal,
): Promise<Pick<CheckResult, 'findings' | 'advice'>> {
  if (RULE_NAMES.every((rule) => skip.includes(rule))) return { findings: [], advice: [] };
  const leavers = built.exit && { exiting: 3, returning: 4, leaveAt: LEAVE_AT_TICK };
  const spec = built.specFor({ ticks: TICKS, watchdog: false, ...leavers });
  // With a limit in switches, a busy machine does not cut the run short.
  const checker = await checkGuest(spec, { skip, abort, probe: { switches: 2 * TICKS, ownTicks: true } });
  abort?.throwIfAborted();
  const loss = lossOf(checker.run.state.end);
  if (loss) throw new UserError(loss);
  const { findings, advice } = checker.result();
  return { findings: findings.map(withOwnSource), advice: advice.map(withOwnSource) };
}
