// What this side must know of guest/grading, the program that is linked with each submission.
import type { ElfFile, FunctionInfo } from '../elf/index.js';
import { packagePath } from '../paths.js';

export const scenarioSources = (): string[] =>
  ['scenario.c', 'timer.c', 'tick.s'].map((name) => packagePath('guest', 'grading', name));

export const isScenarioFile = (file = ''): boolean =>
  /guest[\\/]grading[\\/](scenario\.c|timer\.c|tick\.s)$/.test(file);

/** The scenario's own numbers for its threads, in the order of their creation. They are not the solution's ids. */
export const MAIN = 0;
export const CREATED_THREADS = [1, 2, 3, 4];
/** What the variable for a thread's id holds until the solution writes to it. */
export const NO_ID = 0x7fffffff;

// biome-ignore format: the order of `enum report`
export const REPORTS = [
  'creating', 'created', 'started', 'turn', 'lost-rbp', 'argument-again', 'exits', 'returns', 'done',
] as const;
export const TIMER_STATES = ['runs', 'stopped', 'blocked'] as const;
export type TimerState = (typeof TIMER_STATES)[number];

/** The exercise renames the function in part c, and misspells "ohmthread" here and there. */
export const CREATE_NAME = /^(?!pthread_)[a-z]*_?(th?read_?create|create_?th?read)$/i;
export const EXIT_NAME = /^(?!pthread_|call_)[a-z]*_?(th?read_?exit|exit_?th?read)$/i;

/** The two functions that a program calls. They are found in the debug information, so they may be static. */
export interface EntryPoints {
  create?: FunctionInfo;
  exit?: FunctionInfo;
}

export function entryPointsOf(elf: ElfFile): EntryPoints {
  const own = (elf.debug?.functions ?? []).filter(({ low }) => !isScenarioFile(elf.debug?.lineAt(low)?.file));
  const named = (...names: RegExp[]) => names.flatMap((name) => own.filter((each) => name.test(each.name)))[0];
  return {
    create: named(/^ohmthread_create$/, /^ohm\w*_create$/, /^create_thread$/, CREATE_NAME),
    exit: named(/^ohmthread_exit$/, /^ohm\w*th?read_exit$/, EXIT_NAME),
  };
}

export interface Addresses {
  report: number;
  result: number;
  functionOf(thread: number): number;
  argumentOf(thread: number): number;
}

/** The program is linked at a fixed address, so the file's addresses are those of the run. */
export function addressesIn(elf: ElfFile): Addresses {
  const of = (name: string) => elf.symbol(`ohmscope_${name}`)?.address ?? 0;
  return {
    report: of('report'),
    result: of('result'),
    functionOf: (thread) => of(`thread_${thread}`),
    argumentOf: (thread) => of('arguments') + 8 * thread,
  };
}

export interface Plan {
  /** The program ends after this many. */
  ticks: number;
  /** The thread that calls the exit function, and the one that returns, in their first turns after tick `leaveAt`. */
  exiting?: number;
  returning?: number;
  leaveAt?: number;
  /** Whether a program that hangs is ended by a signal. */
  watchdog: boolean;
}

/** In the order of `enum plan`. */
export function planArguments({ create, exit }: EntryPoints, plan: Plan, directory: string): string[] {
  const numbers = [create?.low, exit?.low, plan.ticks, plan.exiting, plan.returning, plan.leaveAt, plan.watchdog];
  return [...numbers.map((number) => String(Number(number ?? 0))), directory];
}
