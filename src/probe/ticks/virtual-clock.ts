// Ticks from the virtual clock. It stands still whenever the guest does, so no tick is stale and none is dropped.
//
// What the probe does must not depend on the machine's speed either. So a guest that goes without a stop is not
// interrupted after some real time. It stops itself after some of its own, which is called a heartbeat here.
import { setTimeout as delay } from 'node:timers/promises';
import { UserError } from '../../errors.js';
import { clockFingerprint, GuestClock } from '../../target/guest-clock.js';
import { unawaited } from '../../target/memory.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Controls } from '../controls.js';
import type { ClockOptions, ProbeOptions } from '../options.js';
import type { TickFate, TickSource } from './source.js';

const HEARTBEAT_NS = 100e6;
const USUAL_QUANTUM_US = 10_000;

/** A guest that is silent for this long is waiting for input, or is stuck in a library. */
const PATIENCE_MS = { interactive: 200, recording: 3000 };

/** A guest that has fallen further behind real time than this does not hurry to catch up. */
const MOST_LAG_MS = 100;

/** Sets the clock of a guest that has not taken a step yet. */
export async function startClock(target: Target, { seed, schedule }: ClockOptions): Promise<void> {
  const { elf } = target.space.program;
  const clock = new GuestClock(target.client, target.space);
  if (!clock.isPresent) {
    throw new UserError(`${elf.name} has no symbols, so its clock cannot be found.`, 'Take -s out of the flags.');
  }
  if (schedule && schedule.fingerprint !== clockFingerprint(elf)) {
    throw new UserError(
      `The schedule is for other code. It was made for ${schedule.program}, and since then the sources, the compiler, its flags or ohmscope have changed.`,
      'Name the same sources and options, or make a new schedule with `ohmscope explore`.',
    );
  }
  const { timerFrom = 0, ticks = [], delay: delayUs = 0 } = schedule ?? {};
  const steps = ticks.map(({ step }) => step);
  await clock.configure(seed, timerFrom, steps, delayUs * 1000);
  target.clock = clock;
}

export class VirtualClock implements TickSource {
  /** The fast path would not read the clock. */
  readonly doubtsNextTick = true;

  /** When the guest last stopped for another reason than a heartbeat. */
  private activeAtNs = 0;
  /** The real time at which the guest's clock would have read 0. */
  private originMs = -Infinity;

  constructor(
    private readonly target: Target,
    private readonly clock: GuestClock,
    private readonly options: ProbeOptions,
    private readonly controls: Controls,
  ) {}

  get quantumUs(): number {
    return this.setQuantumUs ?? USUAL_QUANTUM_US;
  }

  get setQuantumUs(): number | undefined {
    return Math.round(this.clock.quantumNs / 1000) || undefined;
  }

  get patienceMs(): number {
    return PATIENCE_MS[this.options.interactive ? 'interactive' : 'recording'];
  }

  begin(): void {
    this.target.addBreakpoint(this.clock.heartbeat);
    this.target.addBreakpoint(this.clock.firstArming);
  }

  async atBreakpoint(address: number): Promise<boolean> {
    return address === this.clock.firstArming;
  }

  async judge(): Promise<TickFate> {
    return { kind: 'kept' };
  }

  async beforeResume(): Promise<undefined> {
    const { clock, options } = this;
    if (this.target.rip !== clock.heartbeat) this.activeAtNs = clock.nowNs;
    // Unless someone is watching, the gaps double, so that an hour's sleep takes a few stops.
    const longerNs =
      options.interactive && !this.isHurrying ? 0 : Math.max(2 * clock.quantumNs, clock.nowNs - this.activeAtNs);
    const limitNs = (options.seconds ?? Infinity) * 1e9;
    unawaited(clock.setHeartbeat(Math.min(clock.nowNs + Math.max(HEARTBEAT_NS, longerNs), limitNs)));
    if (options.interactive && !this.isHurrying) await this.keepPace();
    return undefined;
  }

  stepIntoHandler(): Promise<TargetStop> {
    return this.target.run('step');
  }

  /** A walk is not to end at a heartbeat. */
  async runInWalk(how: 'continue' | 'step'): Promise<TargetStop> {
    for (;;) {
      const stop = await this.target.run(how);
      if (how === 'step' || stop.kind !== 'interrupted' || this.target.rip !== this.clock.heartbeat) return stop;
    }
  }

  starves(): boolean {
    return false;
  }

  async lengthenQuantum(): Promise<undefined> {}
  noteGap(): void {}
  whileRunning(): void {}
  afterWalkStep(): void {}

  /** The way to a schedule's first tick is of no interest, and neither is a wait that the user is stepping over. */
  private get isHurrying(): boolean {
    const hasScheduleAhead = Boolean(this.options.clock?.schedule?.ticks.length) && this.clock.scheduledTicks === 0;
    return hasScheduleAhead || this.controls.isWatchingClosely;
  }

  /** Holds the guest until real time has caught up with its own. */
  private async keepPace(): Promise<void> {
    const aheadMs = this.originMs + this.clock.nowNs / 1e6 - performance.now();
    const isOffPace = aheadMs < -MOST_LAG_MS || aheadMs > 2 * (HEARTBEAT_NS / 1e6);
    if (isOffPace) this.originMs = performance.now() - this.clock.nowNs / 1e6;
    else if (aheadMs >= 1) await delay(aheadMs);
  }
}
