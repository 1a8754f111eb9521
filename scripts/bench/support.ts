// What the benchmarks share: a scratch directory, guests, and how samples are summed up.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { buildProgram } from '../../src/toolchain/build.js';

export const CLI = packagePath('dist', 'cli.js');
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);

const directory = mkdtempSync(join(tmpdir(), 'ohmscope-bench-'));
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));

export const scratch = (name: string): string => join(directory, name);

const benchSource = (name: string) => packagePath('scripts', 'bench', 'guests', name);

/** A solution of the exercise, with its own threads or those of the guest `name`. */
export async function solutionGuest(quantumUs: number, name?: string): Promise<string> {
  const program = scratch(`${name ?? 'student'}-${quantumUs}`);
  const solution = packagePath('test', 'guests', 'student.c');
  const sources = [name ? benchSource(name) : solution, packagePath('test', 'guests', 'call_ohmthread_exit.s')];
  const defines = [`-DQUANTUM_US=${quantumUs}`, `-DSOLUTION="${solution}"`];
  await execa('gcc', ['-g', '-O2', '-no-pie', ...defines, ...sources, '-o', program]);
  return program;
}

export const benchGuest = (name: string): Promise<string> => buildProgram([benchSource(name)]);

const MOST_STOLEN_SECONDS = 0.03;
const MOST_TRIES = 4;

const stolenSeconds = () => Number(readFileSync('/proc/stat', 'utf8').split(/\s+/, 9)[8]) / 100;

/** Repeats a run during which the host of this virtual machine took its cores away. */
export async function undisturbed<Result>(run: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    const before = stolenSeconds();
    const result = await run();
    if (stolenSeconds() - before <= MOST_STOLEN_SECONDS || tries === MOST_TRIES) return result;
  }
}

export const recordArguments = (program: string, args: string[]): string[] => [
  CLI,
  'record',
  program,
  '-o',
  scratch('run.trace'),
  '--force',
  '--',
  ...args,
];

const isValid = (sample: number) => !Number.isNaN(sample);

export function median(samples: number[]): number {
  const valid = samples.filter(isValid);
  return valid.toSorted((a, b) => a - b)[valid.length >> 1] ?? Number.NaN;
}

/** The median, with the least and the greatest sample. */
export function summary(samples: number[], digits = 2): string {
  const valid = samples.filter(isValid);
  if (valid.length === 0) return 'all left out';
  const [middle, least, most] = [median(valid), Math.min(...valid), Math.max(...valid)].map((value) =>
    value.toFixed(digits),
  );
  const leftOut = valid.length < samples.length ? `, ${samples.length - valid.length} left out` : '';
  return `${middle} (${least} to ${most}${leftOut})`;
}

/** Each sample against the one of the same round, which ran just before or after it. */
export const ratios = (samples: number[], base: number[]): number[] =>
  samples.map((value, round) => value / (base[round] ?? Number.NaN));

export function cpuSeconds(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export function residentMegabytes(pid: number): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1000;
}
