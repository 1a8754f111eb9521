import type { ThreadId } from '../trace/events.js';

/** A line of the user's code. */
export interface SourcePlace {
  function?: string;
  file: string;
  line: number;
  /** Absent where the source file could not be read. */
  text?: string;
}

export interface Finding {
  rule: string;
  thread: ThreadId | null;
  /** The first switch where it showed; 0 is before any. */
  switch: number;
  count: number;
  /** The evidence, then the likely cure, as one sentence. */
  message: string;
  evidence: string;
  cure: string;
  /** The line to look at first. */
  source?: SourcePlace;
  /** It is a true fault, but a solution that follows the exercise to the letter has it too. */
  beyondExercise?: boolean;
}

export interface CheckResult {
  findings: Finding[];
  /** What is risky but common. It does not make a run fail. */
  advice: Finding[];
  /** Rules that had evidence to judge and found nothing. */
  passed: string[];
  notApplied: { rule: string; reason: string }[];
  /** Rules that were left out on request. */
  skipped: string[];
  /** Where the program stands, if it had stopped switching while other threads were alive. Such a run is not clean. */
  stalled?: string;
}

/** `undecided` means that nothing was found, and that this proves nothing. */
export function outcomeOf({ findings, passed, stalled }: CheckResult): 'clean' | 'findings' | 'undecided' {
  if (findings.length > 0) return 'findings';
  return passed.length === 0 || stalled !== undefined ? 'undecided' : 'clean';
}
