import { UserError } from '../errors.js';

/** Why something cannot be used, and what the user can do about it. */
export interface Diagnosis {
  problem: string;
  cure: string;
}

export function diagnosisOf(error: unknown): Diagnosis {
  if (!(error instanceof UserError)) throw error;
  return { problem: error.problem, cure: error.cure ?? '' };
}

/** Undefined if `find` finds what it looks for. */
export function failureOf(find: () => unknown): Diagnosis | undefined {
  try {
    find();
    return undefined;
  } catch (error) {
    return diagnosisOf(error);
  }
}

/** The time that a backend's tool gets to say whether it works. A virtual machine may have to start first. */
export const ANSWER_LIMIT_MS = 30_000;
