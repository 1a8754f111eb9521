// How many schedules each strategy of `explore` needs for each of the programs in races/.
import { readdirSync } from 'node:fs';
import { DEFAULT_RUNS, exploreProgram } from '../../src/explore/explore.js';
import { STRATEGY } from '../../src/explore/protocol.js';
import { packagePath } from '../../src/paths.js';
import { median, ROUNDS } from './support.js';

type Strategy = keyof typeof STRATEGY;

const COLUMN = 14;
const folder = packagePath('scripts', 'bench', 'races');

/** A comma-separated list in the environment narrows the comparison down. */
const chosen = (variable: string, names: string[]) =>
  names.filter((name) => process.env[variable]?.split(',').some((word) => name.startsWith(word)) ?? true);

async function schedulesNeeded(program: string, strategy: Strategy, seed: number): Promise<number> {
  const { failure, schedules } = await exploreProgram([`${folder}/${program}`], { seed }, { strategy });
  return failure ? schedules : Infinity;
}

export async function strategies(): Promise<void> {
  const programs = chosen('BENCH_PROGRAMS', readdirSync(folder)).filter((name) => !name.endsWith('.h'));
  const names = chosen('BENCH_STRATEGIES', Object.keys(STRATEGY)) as Strategy[];
  console.log(
    `\nSchedules until the failure: the median of ${ROUNDS} seeds, and how many found none in ${DEFAULT_RUNS}`,
  );
  console.log(''.padEnd(22) + names.map((name) => name.padStart(COLUMN)).join(''));
  for (const program of programs) {
    const cells: string[] = [];
    for (const name of names) {
      const counts: number[] = [];
      for (let seed = 0; seed < ROUNDS; seed++) counts.push(await schedulesNeeded(program, name, seed));
      const misses = counts.filter((count) => count === Infinity).length;
      const middle = median(counts);
      cells.push(`${middle === Infinity ? '-' : middle}${misses > 0 ? ` (${misses})` : ''}`);
    }
    console.log(program.padEnd(22) + cells.map((cell) => cell.padStart(COLUMN)).join(''));
  }
}
