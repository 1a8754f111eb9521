// The rows in which `check` and `grade` print findings for people.
import type { Finding, SourcePlace } from '../check/finding.js';
import { grouped } from '../trace/words.js';
import { type Content, line, pad, span, toAnsi, widthOf, wrap } from '../tui/text/line.js';
import { BOLD, DIM, HAS_COLOUR } from '../tui/text/theme.js';

/** Of one rule's findings. One mistake usually hits every thread in the same way. */
const MOST_SHOWN = 3;
const WIDTH = { least: 40, most: 110 };

/** Only a terminal gets its lines broken, so that a search of a log finds whole sentences. */
export function hanging(label: Content, text: Content): Content[] {
  const { isTTY, columns } = process.stdout;
  if (!isTTY) return [[label, text]];
  const indent = widthOf(label);
  const width = Math.max(WIDTH.least, Math.min(columns - 1, WIDTH.most)) - indent;
  return wrap(text, width).map((row, index) => [index === 0 ? label : ' '.repeat(indent), row]);
}

export function groupedBy<T>(items: T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

function sourceRow({ file, line, text }: SourcePlace): Content {
  return [span(`${file}:${line}`, DIM), text && `  ${text}`];
}

export function ruleRows(findings: Finding[], heading: Content): Content[] {
  const shown = findings.length > MOST_SHOWN + 1 ? findings.slice(0, MOST_SHOWN) : findings;
  const hidden = findings.length - shown.length;
  const width = Math.max(...shown.map((finding) => `switch ${finding.switch}`.length), 'likely cure'.length);
  const label = (text: string) => ['  ', pad(span(text, DIM), width), '  '];
  const lineOf = (finding?: Finding) => finding?.source && `${finding.source.file}:${finding.source.line}`;
  return [
    heading,
    ...shown.flatMap((finding, index) => {
      const { switch: seq, evidence, count, source } = finding;
      const isNewLine = source && lineOf(finding) !== lineOf(shown[index - 1]);
      return [
        ...hanging(label(`switch ${seq}`), [evidence, count > 1 && span(` (${grouped(count)} times)`, DIM)]),
        ...(isNewLine ? hanging(label(''), sourceRow(source)) : []),
      ];
    }),
    ...(hidden > 0 ? hanging(label(''), span(`and ${hidden} more like these, which --json lists`, DIM)) : []),
    ...[...new Set(shown.map(({ cure }) => cure))].flatMap((cure) => hanging(label('likely cure'), span(cure, BOLD))),
    '',
  ];
}

export function rendered(rows: Content[]): string {
  const render = (row: Content) => toAnsi(line(row).map((part) => (HAS_COLOUR ? part : { ...part, style: '' })));
  return rows.map((row) => `${render(row)}\n`).join('');
}
