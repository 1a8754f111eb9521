import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { RULE_NAMES } from '../../src/check/rule-names.js';
import { type Grade, PARTS } from '../../src/grade/grade.js';
import { gradeSubmission } from '../../src/grade/grade-submission.js';
import { packagePath } from '../../src/paths.js';

export type Files = Record<string, string | Buffer>;

export const solutionPath = (name: string) => packagePath('test', 'grade', 'solutions', name);
export const solution = (name: string) => readFileSync(solutionPath(name), 'utf8');
export const upToPart = (part: string) => `#define PART '${part}'\n${solution('letter.c')}`;

/** Pairs of a text that must be there and its replacement. */
export function edited(source: string, ...edits: string[]): string {
  const [old, replacement = '', ...rest] = edits;
  if (old === undefined) return source;
  if (!source.includes(old)) throw new Error(`The solution lacks: ${old}`);
  return edited(
    source.replace(old, () => replacement),
    ...rest,
  );
}

export function writeFolder(folder: string, files: Files): string {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Without the rules, which take most of the time. */
export const gradeFolder = (folder: string, skip: readonly string[] = RULE_NAMES) =>
  gradeSubmission({ name: 'one', folder: Buffer.from(folder) }, { skip: [...skip] });

export const gradeFiles = (parent: string, files: Files, skip?: readonly string[]) =>
  gradeFolder(writeFolder(mkdtempSync(join(parent, 'submission-')), files), skip);

/** A passed part is its letter, a failed one its capital, and one that was not judged a dash: `abC--f`. */
export const marksOf = ({ parts }: Grade) =>
  PARTS.map((part) => ({ pass: part, fail: part.toUpperCase(), none: '-' })[parts[part].result ?? 'none']).join('');

export const reasonsOf = ({ parts, problem }: Grade) =>
  [problem, ...PARTS.map((part) => parts[part].reason)].join('\n');
