import { csvCell } from '../trace/export/csv.js';
import { type Grade, PARTS, rulesOf } from './grade.js';
import { summaryOf } from './problems.js';

const HEADINGS = ['submission', ...PARTS, 'findings', 'beyond_exercise', 'reasons'];

function cellsOf({ submission, parts, findings, problem, notes }: Grade): string[] {
  const reasons = PARTS.flatMap((part) => (parts[part].reason ? `${part}: ${parts[part].reason}` : []));
  return [
    submission,
    ...PARTS.map((part) => parts[part].result ?? ''),
    rulesOf(findings).join(' '),
    rulesOf(findings.filter(({ beyondExercise }) => beyondExercise)).join(' '),
    [...(problem ? [summaryOf(problem)] : []), ...reasons, ...notes].join(' '),
  ];
}

export const gradesAsCsv = (grades: Grade[]): string =>
  [HEADINGS, ...grades.map(cellsOf)].map((cells) => `${cells.map(csvCell).join(',')}\n`).join('');
