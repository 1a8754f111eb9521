import { type CheckResult, outcomeOf } from '../../src/check/finding.js';
import { checkGuest } from '../../src/session/check-guest.js';
import { ohmscope } from '../helpers/programs.js';

const brokenRules = ({ findings }: CheckResult) => [...new Set(findings.map(({ rule }) => rule))];

export async function checkJson(args: string[]) {
  const { exitCode, stdout, stderr } = await ohmscope(['check', '--json', ...args]);
  if (stdout === '') throw new Error(`check printed nothing: ${stderr}`);
  const result: CheckResult & { switches: number; ending: string } = JSON.parse(stdout);
  return { ...result, exitCode, stderr, broken: brokenRules(result) };
}

/** Checks a program in this process, and ends the run as soon as there is a finding of the rule `until`. */
export async function judge(program: string, args: string[], { switches = 400, until = '' } = {}) {
  const ending = new AbortController();
  const checker = await checkGuest(
    { kind: 'launch', program, args, stdin: 'silent' },
    {
      probe: { switches },
      abort: ending.signal,
      onEvents(_events, checker) {
        if (until && brokenRules(checker.result()).includes(until)) ending.abort();
      },
    },
  );
  const result = checker.result();
  return { ...result, state: checker.run.state, outcome: outcomeOf(result), broken: brokenRules(result) };
}
