import { messageOf, UserError } from '../errors.js';

/** Without the cure, which is meant for someone who can change the command. */
export const problemOf = (error: unknown): string => (error instanceof UserError ? error.problem : messageOf(error));

/** One line: the first, and the first error that a compiler or linker gives after it. */
export function summaryOf(problem: string): string {
  const [first = '', ...rest] = problem.split('\n');
  const error = rest.find((line) => /error:|undefined|multiple definition/i.test(line)) ?? rest[0];
  return error ? `${first} ${error.trim()}` : first;
}
