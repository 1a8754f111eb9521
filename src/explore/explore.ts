// Runs a program under many schedules, and explains the first failure.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { ElfFile } from '../elf/index.js';
import { UserError } from '../errors.js';
import { clockEnvironment } from '../launch/clock-environment.js';
import { resolveProgram } from '../session/program.js';
import { clockFingerprint } from '../target/guest-clock.js';
import { findQemu } from '../toolchain/find-qemu.js';
import type { BuildSettings } from '../toolchain/settings.js';
import { SCHEDULE_FORMAT, SCHEDULE_VERSION, type Schedule } from '../trace/schedule.js';
import { type Confirmed, findFailure, type Tally } from './find-failure.js';
import { startForkServer } from './fork-server.js';
import { ENDING, ENTRY, STRATEGY } from './protocol.js';
import type { ExploreResult, Failure } from './result.js';
import { Runner } from './runner.js';
import { SourceMap } from './story/source-map.js';
import { tellStory } from './story/story.js';

export const DEFAULT_RUNS = 10_000;

export interface ExploreOptions extends Omit<BuildSettings, 'virtualClock'> {
  args?: string[];
  /** How many schedules to try. */
  runs?: number;
  /** Another seed tries other schedules. */
  seed?: number;
  /** A run whose stdout differs from the undisturbed run's has failed. */
  sameOutput?: boolean;
  /** In microseconds, for programs on ohmthread. */
  quantum?: number;
  /** Run under this emulator, even where the program could run natively. */
  qemu?: string;
  /** How many runs at a time. One for each core by default. */
  jobs?: number;
  /** Ends the search early, with the result so far. */
  abortSignal?: AbortSignal;
}

export interface SearchExtras {
  /** The descriptor of a regular file, which each run gets as its input. */
  input?: number;
  onBuildProgress?(message: string): void;
  /** Gets the counts once. They go on changing while the search runs. */
  onStart?(tally: Readonly<Tally>): void;
  /** Uses one strategy alone, to compare it with the others. */
  strategy?: keyof typeof STRATEGY;
}

function checkCount(name: string, value: number, least: number): void {
  if (Number.isSafeInteger(value) && value >= least) return;
  throw new UserError(`${name} is ${value}.`, `Give a whole number from ${least} on.`);
}

function describeFailure(
  { symptom, run, isUndisturbed = false }: Confirmed,
  runner: Runner,
  elf: ElfFile,
  words: string[],
  options: ExploreOptions,
): Failure {
  const map = new SourceMap(elf, run.loadAddress);
  const logged = new Map(run.log.filter(({ flags }) => flags & ENTRY.tick).map((entry) => [entry.step, entry]));
  const schedule: Schedule = {
    format: SCHEDULE_FORMAT,
    version: SCHEDULE_VERSION,
    program: [...words.map((word) => basename(word)), ...(options.defines ?? []).map((macro) => `-D${macro}`)].join(
      ' ',
    ),
    fingerprint: clockFingerprint(elf) ?? '',
    args: options.args ?? [],
    quantum: options.quantum,
    failure: symptom.message,
    seed: runner.options.seed,
    timerFrom: runner.timerFrom,
    duration: Math.ceil(run.elapsedNs / 1000),
    delay: run.tickDelayNs / 1000 || undefined,
    ticks: run.ticks.map(({ step, thread }) => {
      const entry = logged.get(step);
      return { step, thread, at: entry && map.placeOf(entry)?.label };
    }),
  };
  return {
    ...symptom,
    isUndisturbed,
    story: tellStory(run, runner.usual, symptom, map),
    stdout: run.stdout,
    stderr: run.stderr,
    schedule,
  };
}

/** `words` name sources or an example, as PROGRAM does. */
export async function exploreProgram(
  words: string[],
  options: ExploreOptions,
  extras: SearchExtras = {},
): Promise<ExploreResult> {
  const {
    args = [],
    runs = DEFAULT_RUNS,
    seed = 0,
    sameOutput = false,
    jobs = availableParallelism(),
    abortSignal,
  } = options;
  checkCount('runs', runs, 1);
  checkCount('seed', seed, 0);
  checkCount('jobs', jobs, 1);
  if (words.length === 0)
    throw new UserError('No program was named.', 'Name its sources, or an example such as lost-update.');
  if (process.platform !== 'linux') {
    throw new UserError('`explore` runs on Linux only.', 'Run ohmscope itself in WSL, in a container or over ssh.');
  }
  const qemu = options.qemu !== undefined || process.arch !== 'x64' ? findQemu(options.qemu) : undefined;
  const program = await resolveProgram(words, { ...options, virtualClock: true, onProgress: extras.onBuildProgress });
  // It is read now, since another build may replace it during the search.
  const elf = new ElfFile(readFileSync(program), program);

  const tally: Tally = { stage: 'starting', schedules: 0, places: 0, unfinished: 0, unrepeatable: 0 };
  const server = startForkServer({
    program,
    args,
    env: clockEnvironment(elf),
    qemu,
    input: extras.input,
    quantumUs: options.quantum,
    workers: Math.min(jobs, runs),
  });
  // A failure that has been found is still confirmed and told, with the ticks that it has by then.
  const stop = () => tally.stage === 'shrinking' || server.close();
  abortSignal?.addEventListener('abort', stop);
  extras.onStart?.(tally);
  let runner: Runner | undefined;
  let failure: Failure | undefined;
  let isInterrupted = false;
  try {
    abortSignal?.throwIfAborted();
    const strategy = extras.strategy && STRATEGY[extras.strategy];
    runner = await Runner.open(server, { seed, sameOutput, isEmulated: qemu !== undefined, strategy, abortSignal });
    const confirmed = await findFailure(runner, runs, tally);
    failure = confirmed && describeFailure(confirmed, runner, elf, words, options);
  } catch (error) {
    if (!abortSignal?.aborted) throw error;
    isInterrupted = true;
  } finally {
    abortSignal?.removeEventListener('abort', stop);
    await server.close();
  }
  const { stage: _, ...counts } = tally;
  const status = runner?.usual.ending === ENDING.exited ? runner.usual.status : undefined;
  return { ...counts, seed, status, isEndless: runner?.isEndless ?? false, isInterrupted, failure };
}
