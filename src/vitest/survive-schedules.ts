import { type ExploreOptions, exploreProgram } from '../explore/explore.js';
import { summaryOf } from '../explore/summary.js';
import { plural } from '../trace/words.js';

export type SurvivalOptions = Omit<ExploreOptions, 'runs'>;

export async function toSurviveSchedules(program: unknown, runs: number, options: SurvivalOptions = {}) {
  const words = [program].flat();
  if (!words.every((word) => typeof word === 'string')) {
    throw new TypeError('toSurviveSchedules expects the path of a source, a list of them, or the name of an example');
  }
  const result = await exploreProgram(words, { ...options, runs });
  if (result.isInterrupted) throw new Error(summaryOf(result));
  const pass = result.failure === undefined;
  const claim = `expected ${words.join(' ')} ${pass ? 'not ' : ''}to survive ${plural(runs, 'schedule')}`;
  return { pass, message: () => `${claim}\n\n${summaryOf(result)}` };
}
