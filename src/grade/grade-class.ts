import { availableParallelism } from 'node:os';
import { requireRuleNames } from '../check/rule-names.js';
import { inParallel } from '../toolchain/build-tools.js';
import { requireTools } from './build.js';
import type { Grade } from './grade.js';
import { type GradeOptions, gradeSubmission } from './grade-submission.js';
import type { Submission } from './submissions.js';

export interface ClassOptions extends GradeOptions {
  /** How many submissions are graded at once. By default, one for each core. */
  jobs?: number;
  onGrade?: (grade: Grade) => void;
}

/** In the order of `submissions`. After an abort, only those that were finished. */
export async function gradeClass(submissions: Submission[], options: ClassOptions = {}): Promise<Grade[]> {
  const { jobs = availableParallelism(), onGrade, abort } = options;
  // What would fail for every submission is no student's fault.
  requireRuleNames(options.skip ?? []);
  await requireTools(options);
  const grades = await inParallel(submissions, jobs, async (submission) => {
    try {
      abort?.throwIfAborted();
      const grade = await gradeSubmission(submission, options);
      onGrade?.(grade);
      return [grade];
    } catch (error) {
      if (abort?.aborted) return [];
      throw error;
    }
  });
  return grades.flat();
}
