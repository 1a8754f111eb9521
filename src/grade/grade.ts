// What grading gives. `ohmscope grade --format json` prints it.
import type { Finding } from '../check/finding.js';

export const PARTS = ['a', 'b', 'c', 'd', 'e', 'f'] as const;
export type Part = (typeof PARTS)[number];

export const PART_TITLES: Record<Part, string> = {
  a: 'ids, and a timer that the first thread starts',
  b: 'thread control blocks',
  c: 'an argument for the thread',
  d: 'ohmthread_exit',
  e: 'the value of a return',
  f: 'main as a thread',
};

export interface Mark {
  /** Null where the part could not be judged. */
  result: 'pass' | 'fail' | null;
  /** Why it failed or could not be judged, or a remark on a pass. */
  reason?: string;
}

export type Marks = Record<Part, Mark>;

export interface Grade {
  /** The name of its folder. */
  submission: string;
  /** The files that were built, relative to the folder. */
  sources: string[];
  parts: Marks;
  /** What the rules of `ohmscope check` found. These change no mark. */
  findings: Finding[];
  advice: Finding[];
  /** Why no part could be judged, such as the compiler's message. */
  problem?: string;
  notes: string[];
}

export const pass = (reason?: string): Mark => ({ result: 'pass', reason });
export const fail = (reason: string): Mark => ({ result: 'fail', reason });
export const unjudged = (reason?: string): Mark => ({ result: null, reason });

export const countPassed = (marks: Marks): number => PARTS.filter((part) => marks[part].result === 'pass').length;

export const rulesOf = (findings: Finding[]): string[] => [...new Set(findings.map(({ rule }) => rule))];

/** All parts pass, and nothing was found that a solution to the letter would not have too. */
export const isSound = ({ parts, findings }: Grade): boolean =>
  countPassed(parts) === PARTS.length && findings.every((finding) => finding.beyondExercise);
