// Grades one submission. Whatever goes wrong with it ends up in its grade.
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { UserError } from '../errors.js';
import { type Built, buildVersion, type Machine } from './build.js';
import { findingsOf } from './findings.js';
import { countPassed, type Grade, type Marks, PARTS, unjudged } from './grade.js';
import { type Marking, markParts, type RunOptions } from './marks.js';
import { problemOf, summaryOf } from './problems.js';
import { readFiles, type Submission, writeFiles } from './submissions.js';
import { versionsOf } from './versions.js';

export interface GradeOptions extends Machine, RunOptions {
  /** Rules to leave out. */
  skip?: string[];
}

async function gradeIn(
  directory: string,
  submission: Submission,
  options: GradeOptions,
): Promise<Omit<Grade, 'submission'>> {
  const files = readFiles(submission);
  const versions = versionsOf(files);
  if (versions.length === 0)
    throw new UserError('There is no C source in the folder. If it holds an archive, unpack it.');
  const sources = join(directory, 'sources');
  writeFiles(files, sources);

  let best: (Marking & { built: Built }) | undefined;
  const errors: unknown[] = [];
  for (const [index, version] of versions.entries()) {
    const work = join(directory, String(index), 'work');
    mkdirSync(work, { recursive: true });
    try {
      const built = await buildVersion(version, { sources, work }, options);
      const marking = await markParts(built, options);
      if (!best || countPassed(marking.marks) > countPassed(best.marks)) best = { ...marking, built };
    } catch (error) {
      options.abort?.throwIfAborted();
      errors.push(error);
    }
    if (best && countPassed(best.marks) === PARTS.length) break;
  }
  if (!best) throw errors[0];

  const { built, marks, reachesTicks } = best;
  const notes = errors.map((error) => `Another version was left out: ${summaryOf(problemOf(error))}`);
  if (versions.length > 1) notes.unshift(`Of ${versions.length} versions, ${built.sources[0]} passes the most parts.`);
  const grade = { sources: built.sources, parts: marks, findings: [], advice: [], notes };
  try {
    return reachesTicks ? { ...grade, ...(await findingsOf(built, options.skip, options.abort)) } : grade;
  } catch (error) {
    options.abort?.throwIfAborted();
    return { ...grade, notes: [...notes, `The rules could not be applied: ${problemOf(error)}`] };
  }
}

/** Paths in the copy become paths in the submission. */
function withoutPrefix<T>(value: T, prefix: string): T {
  return JSON.parse(JSON.stringify(value), (_, each) =>
    typeof each === 'string' ? each.replaceAll(prefix, '') : each,
  );
}

/** Throws only when it is aborted. */
export async function gradeSubmission(submission: Submission, options: GradeOptions = {}): Promise<Grade> {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'ohmscope-grade-')));
  let grade: Omit<Grade, 'submission'>;
  try {
    grade = await gradeIn(directory, submission, options);
  } catch (error) {
    options.abort?.throwIfAborted();
    const parts = Object.fromEntries(PARTS.map((part) => [part, unjudged()])) as Marks;
    grade = { sources: [], parts, findings: [], advice: [], problem: problemOf(error), notes: [] };
  } finally {
    rmSync(directory, { recursive: true, force: true, maxRetries: 2 });
  }
  return { submission: submission.name, ...withoutPrefix(grade, join(directory, 'sources') + sep) };
}
