// A search's result as text, for the command and for a failed matcher.
import { printable, printableLines } from '../text.js';
import { grouped, plural, shortened } from '../trace/words.js';
import type { ExploreResult, Failure } from './result.js';

const MOST_STDERR_LINES = 12;
const WIDEST_STDERR_LINE = 200;

const indented = (lines: string[]) => lines.map((line) => `  ${line}`);

function failureLines({ kind, message, isUndisturbed, story, stderr, schedule }: Failure, schedules: number): string[] {
  const { length } = schedule.ticks;
  const enough = length === 0 ? '' : ` ${plural(length, 'tick is', 'ticks are')} enough.`;
  const heading = isUndisturbed
    ? `The program fails undisturbed: ${message}.`
    : `Schedule ${grouped(schedules)} fails: ${message}.${enough}`;
  const stderrTail = stderr.trimEnd().split('\n').slice(-MOST_STDERR_LINES);
  const said = stderrTail.map((line) => shortened(line, WIDEST_STDERR_LINE));
  return [
    heading,
    '',
    ...indented(story.map(({ text }) => printable(text))),
    ...(stderr.trim() && kind !== 'output' && kind !== 'hang' ? ['', 'The end of its stderr:', ...indented(said)] : []),
  ];
}

function cleanLines({ schedules, places, status, isEndless, isInterrupted, unfinished, unrepeatable }: ExploreResult) {
  const tried = `${plural(schedules, 'schedule')}, with ticks at ${plural(places, 'place')}`;
  return [
    `${isInterrupted ? 'Stopped. ' : ''}No failure in ${tried}.`,
    isEndless && 'The program does not end within a second or two, so each run had a budget of steps.',
    Boolean(status) && `The undisturbed run exits with status ${status}, so that counted as the right one.`,
    unfinished > 0 && `${plural(unfinished, 'run was', 'runs were')} cut short and could not be judged.`,
    unrepeatable > 0 &&
      `${plural(unrepeatable, 'run')} failed, but not when repeated. Something besides the schedule acts on the program, such as a file or random data.`,
    'That is no proof: only some schedules were tried, and no tick falls inside a library.',
  ].filter((line) => typeof line === 'string');
}

export function summaryOf(result: ExploreResult): string {
  return printableLines(
    (result.failure ? failureLines(result.failure, result.schedules) : cleanLines(result)).join('\n'),
  );
}
