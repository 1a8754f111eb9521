// Runs schedules against the undisturbed run, and holds the limits that follow from that run.
import { LONGEST_TICK_DELAY_US, MOST_TICKS } from '../trace/schedule.js';
import type { ForkServer, Worker } from './fork-server.js';
import { COMMAND, ENDING, NEVER, type Request, type Run } from './protocol.js';
import { outrightSymptom, type Symptom, symptomOf } from './symptom.js';

/** A program that uses more CPU time than this natively is taken for one that never ends. */
const ENDLESS_AFTER_MS = 1500;
const EMULATION_FACTOR = 5;

/** The steps that each run of a program without an end gets, from when its timer is armed: three 10 ms quanta. */
const ENDLESS_BUDGET = 300_000;

/** A run may take this much longer than the undisturbed one before it is suspected of hanging. */
const SPARE_STEPS = 1_000_000;
const SPARE_MS = 30;
const SLOWER_BY = 4;

export interface RunnerOptions {
  seed: number;
  sameOutput: boolean;
  isEmulated: boolean;
  /** One of STRATEGY, for comparing them. */
  strategy?: number;
  abortSignal?: AbortSignal;
}

const slownessOf = ({ isEmulated }: RunnerOptions) => (isEmulated ? EMULATION_FACTOR : 1);

/**
 * The undisturbed run has no tick at all if the program can do without, so that its result is the one that no race has
 * touched. A program that spins or counts on being preempted gets its own timer.
 */
async function runUndisturbed(worker: Worker, options: RunnerOptions) {
  const cpuLimitMs = ENDLESS_AFTER_MS * slownessOf(options);
  const request = { command: COMMAND.replaySteps, seed: options.seed };
  const timed = await worker({ ...request, timerFrom: 0, stepLimit: NEVER, cpuLimitMs });
  const tickless = await worker({
    ...request,
    timerFrom: NEVER,
    stepLimit: 2 * timed.steps + ENDLESS_BUDGET,
    cpuLimitMs: timed.ending === ENDING.outOfSteps ? cpuLimitMs / 8 : cpuLimitMs,
  });
  const isUsable = tickless.ending === ENDING.exited && (tickless.status === 0 || tickless.status === timed.status);
  if (!isUsable || outrightSymptom(tickless)) return { usual: timed, timerFrom: 0 };
  return { usual: tickless, timerFrom: 2 * tickless.steps + ENDLESS_BUDGET };
}

export class Runner {
  private limits = { stepLimit: 0, cpuLimitMs: 0 };

  private constructor(
    public workers: ForkServer['workers'],
    readonly options: RunnerOptions,
    /** The undisturbed run. */
    readonly usual: Run,
    /** The step from which the program's own timer ticks in every run. */
    readonly timerFrom: number,
  ) {
    if (this.isEndless) this.limits = { stepLimit: usual.armedAt + ENDLESS_BUDGET, cpuLimitMs: NEVER };
    else this.allowFor(usual);
    if (usual.usesNames) this.runOneAtATime();
  }

  static async open({ workers }: ForkServer, options: RunnerOptions): Promise<Runner> {
    const { usual, timerFrom } = await runUndisturbed(workers[0], options);
    return new Runner(workers, options, usual, timerFrom);
  }

  get isEndless(): boolean {
    return this.usual.ending !== ENDING.exited && this.usual.ending !== ENDING.signalled;
  }

  /** The undisturbed run of a program without an end, as far as the budget of steps goes. */
  get startOfUsual(): Run {
    return { ...this.usual, steps: Math.min(this.usual.steps, this.limits.stepLimit), cpuMs: 0 };
  }

  /** Long enough for sleepers to wake while a thread is held up, in whole microseconds. 0 if the program never waits. */
  get tickDelayNs(): number {
    return Math.ceil(Math.min(2 * this.usual.longestWaitNs, LONGEST_TICK_DELAY_US * 1000) / 1000) * 1000;
  }

  get isAborted(): boolean {
    return this.options.abortSignal?.aborted ?? false;
  }

  /** By how much to multiply a time that is right for a native run. */
  get slowness(): number {
    return slownessOf(this.options);
  }

  /** For runs that would disturb each other. */
  runOneAtATime(): void {
    this.workers = [this.workers[0]];
  }

  /** Raises the limits so that a run like this one is not suspected of hanging. */
  allowFor({ steps, cpuMs }: Run): void {
    this.limits = {
      stepLimit: Math.max(this.limits.stepLimit, SLOWER_BY * steps + SPARE_STEPS),
      cpuLimitMs: Math.max(this.limits.cpuLimitMs, SLOWER_BY * cpuMs + SPARE_MS * this.slowness),
    };
  }

  symptomOf(run: Run): Symptom | undefined {
    return symptomOf(run, this.usual, this.options.sameOutput);
  }

  /** Makes up to `runs` runs, and stops after the first that does not end as the undisturbed one does. */
  search(
    worker: Worker,
    batch: Pick<Request, 'firstRun' | 'runs' | 'mostTicks' | 'feedback' | 'strategy' | 'tickDelayNs'>,
  ): Promise<Run> {
    const { ending, status, outputHash, steps } = this.usual;
    return worker({
      ...this.settings,
      command: COMMAND.search,
      ...batch,
      mostTicks: batch.mostTicks ?? MOST_TICKS,
      strategy: batch.strategy ?? this.options.strategy,
      usualEnding: ending === ENDING.outputFull ? ENDING.outOfSteps : ending,
      usualStatus: status,
      usualOutput: this.options.sameOutput ? outputHash : -1,
      usualSteps: steps,
    });
  }

  /** The same ticks at the same steps. The ticks of the result have their keys. */
  replay(run: Run, more: Request = {}): Promise<Run> {
    const ticks = run.ticks.map(({ step }) => step);
    return this.workers[0]({ ...this.settingsFor(run), command: COMMAND.replaySteps, ticks, ...more });
  }

  /** A run like `run`, with only the ticks that have these keys. */
  replayKeys(run: Run, keys: number[]): Promise<Run> {
    return this.workers[0]({ ...this.settingsFor(run), command: COMMAND.replayKeys, ticks: keys });
  }

  private get settings(): Request {
    return { seed: this.options.seed, timerFrom: this.timerFrom, ...this.limits };
  }

  /** Some runs of a program without an end get more than the usual budget. */
  private settingsFor({ windowStart, steps, tickDelayNs }: Run): Request {
    const stepLimit = this.isEndless ? Math.max(this.limits.stepLimit, steps + ENDLESS_BUDGET) : this.limits.stepLimit;
    return { ...this.settings, windowStart, stepLimit, tickDelayNs };
  }
}
