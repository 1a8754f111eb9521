import { type CheckResult, outcomeOf } from '../../src/check/finding.js';
import { checkGuest } from '../../src/session/check-guest.js';
import type { TraceEvent } from '../../src/trace/events.js';
import { ohmscope } from '../helpers/programs.js';

const brokenRules = ({ findings }: CheckResult) => [...new Set(findings.map(({ rule }) => rule))];

export async function checkJson(args: string[]) {
  const { exitCode, stdout, stderr } = await ohmscope(['check', '--json', ...args]);
  if (stdout === '') throw new Error(`check printed nothing: ${stderr}`);
  const result: CheckResult & { switches: number; ending: string } = JSON.parse(stdout);
  return { ...result, exitCode, stderr, broken: brokenRules(result) };
}

interface Limits {
  switches?: number;
  /** The run ends as soon as this rule has a finding. */
  until?: string;
  /** Or as soon as all of these have passed. */
  untilPassed?: string[];
}

/** Checks a program in this process. */
export async function judge(program: string, args: string[], { switches = 400, until, untilPassed }: Limits = {}) {
  const ending = new AbortController();
  const events: TraceEvent[] = [];
  const checker = await checkGuest(
    { kind: 'launch', program, args, stdin: 'silent' },
    {
      probe: { switches },
      abort: ending.signal,
      onEvents(batch, checker) {
        events.push(...batch);
        if (!until && !untilPassed) return;
        const result = checker.result();
        const hasPassed = untilPassed?.every((rule) => result.passed.includes(rule));
        if (hasPassed || (until && brokenRules(result).includes(until))) ending.abort();
      },
    },
  );
  const result = checker.result();
  return { ...result, events, state: checker.run.state, outcome: outcomeOf(result), broken: brokenRules(result) };
}
