import stringWidth from 'string-width';
import { printable } from '../text.js';
import type { Report } from './report.js';
import type { RunStats, ThreadStats } from './stats.js';
import { grouped, plural, share, shortened, shortSlicesSentence, timeSpan, timeUnit } from './words.js';

const MOST_THREADS = 24;
const MOST_GROUPS = 6;
const NAME_WIDTH = 28;

type Totals = NonNullable<RunStats['others']>;

/** `alignment` has an l or an r for each column. */
function table(alignment: string, rows: string[][]): string[] {
  const widths = [...alignment].map((_, column) => Math.max(...rows.map((row) => stringWidth(row[column] ?? ''))));
  const padded = (cell: string, column: number) => {
    const gap = ' '.repeat((widths[column] ?? 0) - stringWidth(cell));
    return alignment[column] === 'r' ? gap + cell : cell + gap;
  };
  return rows.map((row) => `  ${row.map(padded).join('  ')}`.trimEnd());
}

function bar(fraction: number, width: number): string {
  const eighths = fraction > 0 ? Math.max(1, Math.round(fraction * width * 8)) : 0;
  return '█'.repeat(eighths >> 3) + (eighths % 8 ? '▏▎▍▌▋▊▉'[(eighths % 8) - 1] : '');
}

function fairness({ contendedFairness, fairness }: Report): string[] {
  return [
    contendedFairness !== null &&
      `Fairness is ${contendedFairness.toFixed(3)}, where 1 means that each thread got its share while it wanted the CPU.`,
    fairness !== null &&
      `Jain's fairness index of their run times is ${fairness.toFixed(3)}, where 1 means equal times. Sleeping lowers it too.`,
  ].filter((line) => line !== false);
}

function summary(report: Report): string[] {
  const { runtime, durationUs, switchesPerSecond: rate } = report;
  const threads = report.threads.length + (report.others?.count ?? 0);
  const facts = [
    `recorded ${report.startedAt.replace(/T(\d\d:\d\d).*Z$/, ' $1 UTC')}`,
    runtime?.quantumUs && `quantum ${timeSpan(runtime.quantumUs)}`,
    report.exact && 'exact mode',
    report.attached && 'attached halfway',
  ];
  const shortSlices = shortSlicesSentence(report, runtime?.quantumUs, report.wholeSliceUs);
  const figures = [
    `${plural(report.switches, 'switch', 'switches')} among ${plural(threads, 'thread')} in ${timeSpan(durationUs)}`,
    `${rate < 100 ? rate.toFixed(1) : grouped(rate)} a second`,
    report.idleUs > 0 && `idle for ${share(report.idleUs / durationUs)} of the time`,
  ];
  return [
    printable(`${[report.program, ...report.args].join(' ')}  (${facts.filter(Boolean).join(', ')})`),
    '',
    `${figures.filter(Boolean).join(', ')}.`,
    ...(shortSlices ? [shortSlices] : []),
    ...fairness(report),
    report.ending,
    ...report.notes.filter((note) => note.level === 'warning').map((note) => `Warning: ${printable(note.text)}`),
  ];
}

function total(parts: (Totals | ThreadStats)[]): Totals {
  const sum: Totals = { count: 0, runUs: 0, cpuShare: 0, slices: 0, forced: 0, voluntary: 0 };
  for (const part of parts) {
    sum.count += 'count' in part ? part.count : 1;
    for (const key of ['runUs', 'cpuShare', 'slices', 'forced', 'voluntary'] as const) sum[key] += part[key];
  }
  return sum;
}

/** Threads without a row of their own, summed up by function. */
function groupsOf(threads: ThreadStats[], others: Totals | undefined): [name: string, Totals][] {
  const byName = new Map<string, Totals>();
  for (const thread of threads) byName.set(thread.name, total([byName.get(thread.name) ?? total([]), thread]));
  const groups = [...byName].sort(([, a], [, b]) => b.runUs - a.runUs);
  const rest = total([...groups.splice(MOST_GROUPS).map(([, totals]) => totals), others ?? total([])]);
  return rest.count > 0 ? [...groups, ['(others)', rest]] : groups;
}

function threadTable(report: Report, all: boolean): string[] {
  const busiest = report.threads.toSorted((a, b) => b.runUs - a.runUs);
  const folded = all || busiest.length <= MOST_THREADS + MOST_GROUPS ? [] : busiest.splice(MOST_THREADS);
  const groups = groupsOf(folded, report.others);
  const largest = Math.max(busiest[0]?.cpuShare ?? 0, ...groups.map(([, totals]) => totals.cpuShare));
  const cells = (name: string, row: Totals | ThreadStats) => [
    shortened(name, NAME_WIDTH),
    timeSpan(row.runUs),
    share(row.cpuShare),
    bar(row.cpuShare / largest, 8),
    ...[row.slices, row.forced, row.voluntary].map(grouped),
  ];
  const waits = ({ waitUs }: ThreadStats) =>
    waitUs ? [waitUs.median, waitUs.p99, waitUs.max].map(timeSpan) : ['-', '-', '-'];
  return [
    ...table('rlrrlrrrrrr', [
      ['id', 'function', 'run time', 'CPU', '', 'slices', 'forced', 'voluntary', 'median wait', 'p99', 'max'],
      ...busiest.sort((a, b) => a.life - b.life).map((row) => [String(row.id), ...cells(row.name, row), ...waits(row)]),
      ...groups.map(([name, totals]) => [`${grouped(totals.count)}×`, ...cells(name, totals)]),
    ]),
    '',
    `  A wait lasts from ready to running.${folded.length > 0 ? ' Rows with × sum up the less busy threads; --all lists them.' : ''}`,
  ];
}

function barChart(alignment: 'l' | 'r', rows: [label: string, count: number][]): string[] {
  const counts = rows.map(([, count]) => count);
  const [sum, most] = [counts.reduce((a, b) => a + b, 0), Math.max(...counts)];
  return table(
    `${alignment}rrl`,
    rows.map(([label, count]) => [label, grouped(count), share(count / sum), bar(count / most, 32)]),
  );
}

function sliceLengths(bins: RunStats['sliceLengths']): string[] {
  const unit = timeUnit(bins.at(-1)?.fromUs ?? 0);
  const filled = bins.slice(bins.findIndex((bin) => bin.count > 0));
  return barChart(
    'r',
    filled.map((bin) => [`${bin.fromUs / unit.us} to ${bin.toUs / unit.us} ${unit.name}`, bin.count]),
  );
}

export function reportText(report: Report, { all = false } = {}): string {
  const reasons = Object.entries(report.reasons).sort(([, a], [, b]) => b - a);
  const sections = [
    summary(report),
    report.threads.length > 0 && ['Threads', ...threadTable(report, all)],
    reasons.length > 0 && ['Why threads were switched', ...barChart('l', reasons)],
    report.sliceLengths.length > 0 && ['How long slices lasted', ...sliceLengths(report.sliceLengths)],
  ];
  return `${sections.flatMap((lines) => (lines ? [lines.join('\n')] : [])).join('\n\n')}\n`;
}
