// What `ohmscope grade` prints for people: a table for a class, and a page for one submission.
import type { Finding } from '../check/finding.js';
import { countPassed, type Grade, type Mark, PART_TITLES, PARTS, rulesOf } from '../grade/grade.js';
import { summaryOf } from '../grade/problems.js';
import { plural } from '../trace/words.js';
import { type Content, join, pad, span, widthOf } from '../tui/text/line.js';
import { BAD, BOLD, DIM, GOOD, WARNING } from '../tui/text/theme.js';
import { groupedBy, hanging, rendered, ruleRows } from './finding-rows.js';

const MARK_WIDTH = 4;
const NO_MARK = '-';

const markCell = ({ result }: Mark): Content =>
  pad(span(result ?? NO_MARK, result === 'pass' ? GOOD : result ? BAD : WARNING), MARK_WIDTH);

const isBeyond = ({ beyondExercise }: Finding) => beyondExercise === true;

function findingRows(heading: string, findings: Finding[], style = WARNING): Content[] {
  if (findings.length === 0) return [];
  return [
    ...hanging('', span(heading, BOLD)),
    ...groupedBy(findings, ({ rule }) => rule).flatMap(([rule, alike]) => ruleRows(alike, span(rule, style))),
  ];
}

function pageOf({ submission, sources, parts, findings, advice, problem, notes }: Grade): Content[] {
  const title = [span(submission, BOLD), sources.length > 0 && `: ${sources.join(', ')}`];
  if (problem) return [title, '', ...problem.split('\n'), '', span('No part could be judged.', WARNING)];
  return [
    title,
    ...notes.flatMap((note) => hanging(span('! ', WARNING), note)),
    '',
    ...PARTS.flatMap((part) => {
      const { reason } = parts[part];
      return [
        [`${part}  `, markCell(parts[part]), `  ${PART_TITLES[part]}`],
        ...(reason ? hanging(' '.repeat(9), span(reason, BOLD)) : []),
      ];
    }),
    '',
    ...findingRows(
      'Faults that the marks leave out:',
      findings.filter((finding) => !isBeyond(finding)),
      BAD,
    ),
    ...findingRows(
      'These faults are real, but mending them goes beyond what the exercise asks:',
      findings.filter(isBeyond),
    ),
    ...findingRows('Risky, but common:', advice),
    span(`${countPassed(parts)} of ${PARTS.length} parts pass.`, BOLD),
  ];
}

function findingsCell({ findings, problem }: Grade): Content {
  if (problem) return span(summaryOf(problem).replace(/:\s.*/, ''), WARNING);
  const within = rulesOf(findings.filter((finding) => !isBeyond(finding)));
  const beyond = rulesOf(findings).filter((rule) => !within.includes(rule));
  return join([...within, ...beyond.map((rule) => span(`(${rule})`, DIM))], ' ');
}

function tableOf(grades: Grade[]): Content[] {
  const width = Math.max(...['submission', ...grades.map(({ submission }) => submission)].map(widthOf));
  const row = (name: Content, marks: Content[], findings: Content) =>
    join([pad(name, width), ...marks, findings], '  ');
  const heading = (text: string) => span(text, DIM);
  const complete = grades.filter(({ parts }) => countPassed(parts) === PARTS.length).length;
  const legend = [
    grades.some(({ parts }) => PARTS.some((part) => !parts[part].result)) &&
      `A part with "${NO_MARK}" could not be judged.`,
    grades.some(({ findings }) => findings.some(isBeyond)) && 'Findings in brackets go beyond what the exercise asks.',
    "For the reasons, grade one submission's folder, or add --format csv.",
  ];
  return [
    row(
      heading('submission'),
      PARTS.map((part) => pad(heading(part), MARK_WIDTH)),
      heading('findings'),
    ),
    ...grades.map((grade) =>
      row(
        grade.submission,
        PARTS.map((part) => markCell(grade.parts[part])),
        findingsCell(grade),
      ),
    ),
    '',
    span(`All parts pass in ${complete} of ${plural(grades.length, 'submission')}.`, BOLD),
    ...hanging('', heading(legend.filter(Boolean).join(' '))),
  ];
}

export function gradesAsText(grades: Grade[]): string {
  const [only] = grades;
  return rendered(only && grades.length === 1 ? pageOf(only) : tableOf(grades));
}
