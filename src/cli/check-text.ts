// What `ohmscope check` prints for people.
import type { CheckResult, Finding } from '../check/finding.js';
import { grouped, plural, timeSpan } from '../trace/words.js';
import { type Content, line, pad, span, toAnsi, widthOf, wrap } from '../tui/text/line.js';
import { BAD, BOLD, DIM, GOOD, HAS_COLOUR, mix, WARNING } from '../tui/text/theme.js';

/** Of one rule's findings. One mistake usually hits every thread in the same way. */
const MOST_SHOWN = 3;
const WIDTH = { least: 40, most: 110 };

export interface RunFacts {
  program: string;
  switches: number;
  durationUs: number;
  ending: string;
  warnings: string[];
}

/** Only a terminal gets its lines broken, so that a search of a log finds whole sentences. */
function hanging(label: Content, text: Content): Content[] {
  const { isTTY, columns } = process.stdout;
  if (!isTTY) return [[label, text]];
  const indent = widthOf(label);
  const width = Math.max(WIDTH.least, Math.min(columns - 1, WIDTH.most)) - indent;
  return wrap(text, width).map((row, index) => [index === 0 ? label : ' '.repeat(indent), row]);
}

function groupedBy<T>(items: T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

function ruleRows([rule, findings]: [string, Finding[]]): Content[] {
  const shown = findings.length > MOST_SHOWN + 1 ? findings.slice(0, MOST_SHOWN) : findings;
  const hidden = findings.length - shown.length;
  const width = Math.max(...shown.map((finding) => `switch ${finding.switch}`.length), 'likely cure'.length);
  const label = (text: string) => ['  ', pad(span(text, DIM), width), '  '];
  return [
    span(`✗ ${rule}`, mix(BOLD, BAD)),
    ...shown.flatMap(({ switch: seq, evidence, count }) =>
      hanging(label(`switch ${seq}`), [evidence, count > 1 && span(` (${grouped(count)} times)`, DIM)]),
    ),
    ...(hidden > 0 ? hanging(label(''), span(`and ${hidden} more like these, which --json lists`, DIM)) : []),
    ...[...new Set(shown.map(({ cure }) => cure))].flatMap((cure) => hanging(label('likely cure'), span(cure, BOLD))),
    '',
  ];
}

function verdict({ findings, passed, notApplied }: CheckResult, broken: string[]): Content {
  const unjudged = notApplied.length > 0 && `, ${notApplied.length} could not be applied`;
  if (findings.length > 0) {
    const first = broken.length > 1 && ` Start with ${broken[0]}: the others may follow from it.`;
    return [
      span(`${plural(broken.length, 'rule')} broken`, mix(BOLD, BAD)),
      `, ${passed.length} passed`,
      unjudged,
      '.',
      first,
    ];
  }
  if (passed.length === 0) return span('No verdict: no rule could be applied.', mix(BOLD, WARNING));
  const isThin = notApplied.length > passed.length;
  const praise = span(
    isThin ? 'No findings, but little could be judged' : 'No findings',
    mix(BOLD, isThin ? WARNING : GOOD),
  );
  return [praise, `: ${plural(passed.length, 'rule')} passed`, unjudged, '.'];
}

export function checkText(result: CheckResult, { program, switches, durationUs, ending, warnings }: RunFacts): string {
  const broken = groupedBy(result.findings, ({ rule }) => rule);
  const extent = `: ${plural(switches, 'switch', 'switches')} in ${timeSpan(durationUs)}. `;
  const rows: Content[] = [
    ...hanging('', [span(program, BOLD), extent, ending]),
    ...warnings.flatMap((warning) => hanging(span('! ', WARNING), warning)),
    '',
    ...broken.flatMap(ruleRows),
    ...(result.passed.length > 0 ? hanging(span('✓ passed       ', GOOD), result.passed.join(', ')) : []),
    ...groupedBy(result.notApplied, ({ reason }) => reason).flatMap(([reason, entries]) =>
      hanging(span('? not applied  ', WARNING), [entries.map(({ rule }) => rule).join(', '), span(`: ${reason}`, DIM)]),
    ),
    ...(result.skipped.length > 0 ? hanging(span('- skipped      ', DIM), result.skipped.join(', ')) : []),
    '',
    ...hanging(
      '',
      verdict(
        result,
        broken.map(([rule]) => rule),
      ),
    ),
  ];
  const render = (row: Content) => toAnsi(line(row).map((part) => (HAS_COLOUR ? part : { ...part, style: '' })));
  return rows.map((row) => `${render(row)}\n`).join('');
}
