// Shows every event to every rule, and gathers what they find.
import { printable } from '../text.js';
import type { TraceEvent, TraceHeader } from '../trace/events.js';
import { Model } from '../trace/model.js';
import { NameTable } from '../trace/names.js';
import type { CheckResult, Finding } from './finding.js';
import type { Fault, Judge, Rule, Run } from './rule.js';
import { ADVICE_NAMES, type AdviceName, RULE_NAMES, type RuleName, requireRuleNames } from './rule-names.js';
import { crash } from './rules/crash.js';
import { deadlock } from './rules/deadlock.js';
import { fpuLost } from './rules/fpu-lost.js';
import { ranAfterExit } from './rules/ran-after-exit.js';
import { registerLost } from './rules/register-lost.js';
import { retvalLost } from './rules/retval-lost.js';
import { schedulerStuck } from './rules/scheduler-stuck.js';
import { stackMisaligned } from './rules/stack-misaligned.js';
import { stackOverflow } from './rules/stack-overflow.js';
import { stackShared } from './rules/stack-shared.js';
import { starved } from './rules/starved.js';

const RULES: Record<RuleName | AdviceName, Rule> = {
  'register-lost': registerLost,
  'fpu-lost': fpuLost,
  'stack-misaligned': stackMisaligned,
  'stack-shared': stackShared,
  'stack-overflow': stackOverflow,
  'retval-lost': retvalLost,
  'ran-after-exit': ranAfterExit,
  starved,
  'scheduler-stuck': schedulerStuck,
  deadlock,
  crash,
};

export interface CheckOptions {
  /** Rules, or kinds of advice, to leave out. */
  skip?: readonly string[];
}

export interface Checker {
  readonly run: Run;
  add(events: Iterable<TraceEvent>): void;
  /** The verdict on the events so far. Later ones can also take a finding back, as when a slow handler returns. */
  result(isCutShort?: boolean): CheckResult;
}

function findingOf(rule: string, fault: Fault): Finding {
  const [evidence, cure] = [printable(fault.evidence), printable(fault.cure)];
  const { thread, count } = fault;
  return { rule, thread, switch: fault.switch, count, message: `${evidence}: ${cure}`, evidence, cure };
}

export function createChecker(header: TraceHeader, { skip = [] }: CheckOptions = {}): Checker {
  requireRuleNames(skip);
  const names = new NameTable();
  const model = new Model((thread, activity) => {
    if (activity === 'running' && thread !== run.running) [run.previous, run.running] = [run.running, thread];
    for (const { judge } of judges) judge.seeActivity?.(thread, activity);
  });
  const run: { -readonly [Name in keyof Run]: Run[Name] } = { header, state: model.state, names, isCutShort: false };
  const start = (rules: readonly (RuleName | AdviceName)[]): { rule: string; judge: Judge }[] =>
    rules.filter((rule) => !skip.includes(rule)).map((rule) => ({ rule, judge: RULES[rule](run) }));
  const [rules, advisers] = [start(RULE_NAMES), start(ADVICE_NAMES)];
  const judges = [...rules, ...advisers];

  return {
    run,
    add(events) {
      for (const event of events) {
        names.apply(event);
        model.apply(event);
        for (const { judge } of judges) judge.see?.(event);
      }
    },
    result(isCutShort = false) {
      run.isCutShort = isCutShort;
      const advice = advisers.flatMap(({ rule, judge }) => judge.faults().map((fault) => findingOf(rule, fault)));
      const result: CheckResult = { findings: [], advice, passed: [], notApplied: [], skipped: [...new Set(skip)] };
      for (const { rule, judge } of rules) {
        const faults = judge.faults();
        const reason = model.state.seq === 0 ? 'no switch between threads was seen' : judge.lacksEvidence();
        if (faults.length > 0) result.findings.push(...faults.map((fault) => findingOf(rule, fault)));
        else if (reason) result.notApplied.push({ rule, reason: printable(reason) });
        else result.passed.push(rule);
      }
      result.findings.sort((a, b) => a.switch - b.switch);
      return result;
    },
  };
}

/** Judges a whole run by the rules of `ohmscope check`. Most of them need one that was recorded with `exact`. */
export function checkTrace(
  { header, events, cutShort }: { header: TraceHeader; events: Iterable<TraceEvent>; cutShort?: boolean },
  options?: CheckOptions,
): CheckResult {
  const checker = createChecker(header, options);
  checker.add(events);
  return checker.result(cutShort);
}
