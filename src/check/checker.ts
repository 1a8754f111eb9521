// Shows every event to every rule, and gathers what they find.
import { printable } from '../text.js';
import type { TraceEvent, TraceHeader } from '../trace/events.js';
import { Model, type RunModel } from '../trace/model.js';
import { NameTable } from '../trace/names.js';
import { shortened } from '../trace/words.js';
import { sharedErrno } from './advice/shared-errno.js';
import { switchInLibc } from './advice/switch-in-libc.js';
import type { CheckResult, Finding, SourcePlace } from './finding.js';
import { Progress } from './progress.js';
import { hasContext } from './resumption.js';
import type { Advice, Fault, Rule, Run } from './rule.js';
import { ADVICE_NAMES, type AdviceName, RULE_NAMES, type RuleName, requireRuleNames } from './rule-names.js';
import { badThreadExit } from './rules/bad-thread-exit.js';
import { crash } from './rules/crash.js';
import { deadlock } from './rules/deadlock.js';
import { avxInLibrary, fpuLost } from './rules/fpu-lost.js';
import { ranAfterExit } from './rules/ran-after-exit.js';
import { registerLost } from './rules/register-lost.js';
import { retvalLost } from './rules/retval-lost.js';
import { schedulerStuck } from './rules/scheduler-stuck.js';
import { stackFreed } from './rules/stack-freed.js';
import { stackMisaligned } from './rules/stack-misaligned.js';
import { stackOverflow } from './rules/stack-overflow.js';
import { stackShared } from './rules/stack-shared.js';
import { starved } from './rules/starved.js';
import { switchInterrupted } from './rules/switch-interrupted.js';
import { tcbCorrupted } from './rules/tcb-corrupted.js';
import { tickBlocked } from './rules/tick-blocked.js';
import { describeStalled, mayBeStalling } from './stalled.js';

const RULES: Record<RuleName, Rule> = {
  'switch-interrupted': switchInterrupted,
  'register-lost': registerLost,
  'fpu-lost': fpuLost,
  'stack-misaligned': stackMisaligned,
  'stack-shared': stackShared,
  'stack-overflow': stackOverflow,
  'stack-freed': stackFreed,
  'tcb-corrupted': tcbCorrupted,
  'retval-lost': retvalLost,
  'bad-thread-exit': badThreadExit,
  'ran-after-exit': ranAfterExit,
  'tick-blocked': tickBlocked,
  starved,
  deadlock,
  'scheduler-stuck': schedulerStuck,
  crash,
};

const ADVICE: Record<AdviceName, Advice> = {
  'shared-errno': sharedErrno,
  'switch-in-libc': switchInLibc,
  'avx-in-libc': avxInLibrary,
};

const LONGEST_SOURCE_LINE = 200;

export interface CheckOptions {
  /** Rules, or kinds of advice, to leave out. */
  skip?: readonly string[];
}

export interface Checker {
  readonly run: Run;
  /** Applying an event to this is the same as adding it. */
  readonly model: RunModel;
  add(events: Iterable<TraceEvent>): void;
  /** The verdict on the events so far. Later ones can also take a finding back, as when a slow handler returns. */
  result(isCutShort?: boolean): CheckResult;
  /** Whether a rule is on its way to a verdict that it has not reached yet. */
  needsMoreTime(): boolean;
}

type RuleFault = Fault & { rule: string };

function sourceOf({ names }: Run, { at }: Fault): SourcePlace | undefined {
  const { function: name, file, line, source } = (at && names.place(at)) || {};
  if (!file || !line) return undefined;
  return {
    ...(name && { function: printable(name) }),
    file: printable(file),
    line,
    ...(source && { text: shortened(source.trim(), LONGEST_SOURCE_LINE) }),
  };
}

function findingOf(run: Run, fault: RuleFault): Finding {
  const { rule, thread, count, beyondExercise } = fault;
  const evidence = printable(fault.evidence);
  const cure = printable(beyondExercise ? `${fault.cure}; this goes beyond what the exercise asks` : fault.cure);
  const source = sourceOf(run, fault);
  const finding = { rule, thread, switch: fault.switch, count, message: `${evidence}: ${cure}`, evidence, cure };
  return { ...finding, ...(source && { source }), ...(beyondExercise && { beyondExercise }) };
}

/** Where a fault's own cure is a general one, an earlier fault, of the same thread if there is one, says more. */
function withCause(fault: RuleFault, index: number, all: RuleFault[]): RuleFault {
  const earlier = fault.isUnexplained ? all.slice(0, index) : [];
  const cause = earlier.find(({ thread }) => thread === fault.thread) ?? earlier[0];
  return cause
    ? { ...fault, cure: `this probably follows from ${cause.rule}, so mend that first: ${cause.cure}` }
    : fault;
}

/** These make nothing of a switch until a context has been seen. A long trace seldom has any, and is mostly switches. */
// biome-ignore format: a table
const NEED_CONTEXTS: ReadonlySet<RuleName | AdviceName> = new Set([
  'register-lost', 'fpu-lost', 'stack-misaligned', 'stack-freed', 'switch-interrupted', 'tick-blocked', 'tcb-corrupted',
  'crash', 'shared-errno', 'avx-in-libc',
]);

/** The other three members are its type, its time and its thread. */
const hasOnlyFields = (event: TraceEvent) =>
  event.type === 'thread' && event.fields !== undefined && Object.keys(event).length === 4;

export function createChecker(header: TraceHeader, { skip = [] }: CheckOptions = {}): Checker {
  requireRuleNames(skip);
  const names = new NameTable();
  const model = new Model(
    (thread, activity) => {
      if (activity === 'running' && thread !== run.running) {
        run.previous = run.running;
        run.running = thread;
      }
      for (const see of seeActivity) see(thread, activity);
    },
    { fields: false, registers: true, latestSwitches: false },
  );
  const { state } = model;
  const progress = new Progress(state);
  const run: { -readonly [Name in keyof Run]: Run[Name] } = { header, state, names, progress, isCutShort: false };
  const isWanted = (rule: string) => !skip.includes(rule);
  const rules = RULE_NAMES.filter(isWanted).map((rule) => ({ rule, judge: RULES[rule](run) }));
  const advisers = ADVICE_NAMES.filter(isWanted).map((rule) => ({ rule, judge: ADVICE[rule](run) }));
  const observers = [...rules, ...advisers];
  const seeThread = observers.flatMap(({ judge }) => judge.seeThread ?? []);
  const seeActivity = observers.flatMap(({ judge }) => judge.seeActivity ?? []);
  const seeAll = observers.flatMap(({ judge }) => judge.see ?? []);
  let seeSwitch = observers.flatMap(({ rule, judge }) => (NEED_CONTEXTS.has(rule) ? [] : (judge.see ?? [])));
  const faultsOf = (some: typeof observers): RuleFault[] =>
    some
      .flatMap(({ rule, judge }) => judge.faults().map((fault) => ({ rule, ...fault })))
      .sort((a, b) => a.switch - b.switch);

  function apply(event: TraceEvent): void {
    const { type } = event;
    if (type === 'place' || type === 'symbol') names.apply(event);
    model.apply(event);
    if (type === 'thread' || type === 'regs') {
      if (type === 'thread') progress.readTcb(event);
      for (const see of seeThread) see(event);
      return;
    }
    if (type === 'callers' || type === 'variables') return;
    progress.apply(event);
    if (type === 'measuring') run.measuring = event;
    if (hasContext(event)) seeSwitch = seeAll;
    for (const see of type === 'switch' ? seeSwitch : seeAll) see(event);
  }

  return {
    run,
    model: { state, onActivity: (listener) => model.onActivity(listener), apply },
    add(events) {
      // No rule reads the members of ohmthread's TCBs, and their changes are most of its events.
      const skipsFields = state.runtime?.kind === 'ohmthread';
      for (const event of events) if (!(skipsFields && hasOnlyFields(event))) apply(event);
    },
    result(isCutShort = false) {
      run.isCutShort = isCutShort;
      const findings = faultsOf(rules)
        .map(withCause)
        .map((fault) => findingOf(run, fault));
      const advice = faultsOf(advisers).map((fault) => findingOf(run, fault));
      const result: CheckResult = { findings, advice, passed: [], notApplied: [], skipped: [...new Set(skip)] };
      for (const { rule, judge } of rules) {
        if (findings.some((finding) => finding.rule === rule)) continue;
        const reason = state.seq === 0 ? 'no switch between threads was seen' : judge.lacksEvidence();
        if (reason) result.notApplied.push({ rule, reason: printable(reason) });
        else result.passed.push(rule);
      }
      const stalled = describeStalled(run);
      return stalled ? { ...result, stalled: printable(stalled) } : result;
    },
    needsMoreTime: () => rules.some(({ judge }) => judge.needsMoreTime?.()) || mayBeStalling(run),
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
