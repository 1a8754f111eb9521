// What `ohmscope check` prints for people.
import type { CheckResult } from '../check/finding.js';
import { plural, timeSpan } from '../trace/words.js';
import { type Content, span } from '../tui/text/line.js';
import { BAD, BOLD, DIM, GOOD, mix, WARNING } from '../tui/text/theme.js';
import { groupedBy, hanging, rendered, ruleRows } from './finding-rows.js';

export interface RunFacts {
  program: string;
  switches: number;
  durationUs: number;
  ending: string;
  warnings: string[];
  /** What goes wrong under the schedule that was replayed, if no rule has a finding. */
  scheduleFailure?: string;
}

function verdict({ findings, passed, notApplied, stalled }: CheckResult, broken: string[]): Content {
  const unjudged = notApplied.length > 0 && `, ${notApplied.length} could not be applied`;
  if (findings.length > 0) {
    const first = broken.length > 1 && ` Start with ${broken[0]}: the others may follow from it.`;
    const areAllBeyond = findings.every(({ beyondExercise }) => beyondExercise);
    return [
      span(`${plural(broken.length, 'rule')} broken`, mix(BOLD, BAD)),
      `, ${passed.length} passed`,
      unjudged,
      '.',
      areAllBeyond ? ' The faults are real, but all of them go beyond what the exercise asks.' : first,
    ];
  }
  if (passed.length === 0) return span('No verdict: no rule could be applied.', mix(BOLD, WARNING));
  if (stalled)
    return span('No verdict: the program stopped switching while other threads were alive.', mix(BOLD, WARNING));
  const isThin = notApplied.length > passed.length;
  const praise = span(
    isThin ? 'No findings, but little could be judged' : 'No findings',
    mix(BOLD, isThin ? WARNING : GOOD),
  );
  return [praise, `: ${plural(passed.length, 'rule')} passed`, unjudged, '.'];
}

function verdictOnSchedule(failure: string, wasRunning: boolean): Content {
  const lead = wasRunning ? 'No verdict: no rule is broken so far' : 'No rule is broken';
  return span(`${lead}, but the schedule ends in a failure: ${failure}.`, mix(BOLD, WARNING));
}

export function checkText(result: CheckResult, facts: RunFacts, wasRunning: boolean): string {
  const { program, switches, durationUs, ending, warnings, scheduleFailure } = facts;
  const broken = groupedBy(result.findings, ({ rule }) => rule);
  const extent = `: ${plural(switches, 'switch', 'switches')} in ${timeSpan(durationUs)}. `;
  const rows: Content[] = [
    ...hanging('', [span(program, BOLD), extent, ending]),
    ...warnings.flatMap((warning) => hanging(span('! ', WARNING), warning)),
    ...(result.stalled ? hanging(span('! ', WARNING), result.stalled) : []),
    '',
    ...broken.flatMap(([rule, findings]) => ruleRows(findings, span(`✗ ${rule}`, mix(BOLD, BAD)))),
    ...groupedBy(result.advice, ({ rule }) => rule).flatMap(([rule, advice]) =>
      ruleRows(advice, span(`! advice: ${rule}`, mix(BOLD, WARNING))),
    ),
    ...(result.passed.length > 0 ? hanging(span('✓ passed       ', GOOD), result.passed.join(', ')) : []),
    ...groupedBy(result.notApplied, ({ reason }) => reason).flatMap(([reason, entries]) =>
      hanging(span('? not applied  ', WARNING), [entries.map(({ rule }) => rule).join(', '), span(`: ${reason}`, DIM)]),
    ),
    ...(result.skipped.length > 0 ? hanging(span('- skipped      ', DIM), result.skipped.join(', ')) : []),
    '',
    ...hanging(
      '',
      scheduleFailure !== undefined
        ? verdictOnSchedule(scheduleFailure, wasRunning)
        : verdict(
            result,
            broken.map(([rule]) => rule),
          ),
    ),
  ];
  return rendered(rows);
}
