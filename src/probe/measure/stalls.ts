// Samples a guest to which no tick has come for a while: where it stands, and what the kernel says of its tick.
import type { Frame } from '../../elf/index.js';
import { isInHandler } from '../../target/backtrace.js';
import type { Ask, GuestSyscalls } from '../../target/guest-syscalls.js';
import { followsSyscall, wasBlocked } from '../../target/syscalls.js';
import type { StallEvent } from '../../trace/measurements.js';
import type { Instrument, Moment } from '../instrument.js';
import { tickCandidates } from '../signal-numbers.js';
import type { Blockers } from './blockers.js';
import { type Context, calledFunction, ownCallers } from './context.js';
import { imported } from './hooks.js';
import { askCpuTime, askTickStatus } from './signal-state.js';

const FIRST_SAMPLE = { quanta: 3, us: 50_000 };
const GAP_US = { first: 50_000, longest: 400_000, asleep: 2_000_000 };
/** poll, select, nanosleep, clock_nanosleep, epoll_wait, pselect6 and ppoll, whose time an interrupt may start over. */
const TIMED_WAITS = [7, 23, 35, 230, 232, 270, 271];
const MOST_STARTS = 1000;
const LONGEST_DISCOVERY_US = 1_000_000;
const UNANSWERED_MS = 1500;

export class Stalls implements Instrument {
  private tickAt = 0;
  private switchedAt = 0;
  private timedTicks = 0;
  private sampledAt = Number.NEGATIVE_INFINITY;
  private gapUs = GAP_US.first;
  /** The handler has been entered, and has neither returned nor switched. */
  private isHandlerOpen = false;
  /** The latest switch has led to a stack that had been run on before. */
  private hasComeBack = false;
  private readonly startedAt = new Set<number>();
  private readonly usesPosixTimers: boolean;

  constructor(
    private readonly context: Context,
    private readonly syscalls: GuestSyscalls,
    private readonly blockers: Blockers | undefined,
  ) {
    this.usesPosixTimers = imported(context.target.space, ['timer_create']).length > 0;
  }

  private get hasStalled(): boolean {
    const { target, ticks } = this.context;
    return target.now - this.tickAt >= Math.max(FIRST_SAMPLE.us, FIRST_SAMPLE.quanta * ticks.source.quantumUs);
  }

  /** ohmthread has no ticks while all of its threads sleep, and is looked at only when the run ends. */
  private get isDue(): boolean {
    return this.hasStalled && !this.context.isBundled && this.context.target.now - this.sampledAt >= this.gapUs;
  }

  wantsInterrupt(silentMs: number): boolean {
    if (!this.isDue) return false;
    const overdueMs = (this.context.target.now - Math.max(this.tickAt, this.sampledAt + this.gapUs)) / 1000;
    if (Math.min(silentMs, overdueMs) > UNANSWERED_MS) this.report({ inHandler: this.isHandlerOpen || undefined });
    return true;
  }

  async at(moment: Moment): Promise<void> {
    const { target } = this.context;
    if (moment.kind === 'tick' || moment.kind === 'tick-dropped') {
      if (moment.kind === 'tick' && !moment.raised) this.timedTicks++;
      this.isHandlerOpen ||= moment.kind === 'tick';
      this.tickAt = target.now;
      this.gapUs = GAP_US.first;
    }
    if (moment.kind === 'handler-return' || moment.kind === 'switch-call' || moment.kind === 'landing')
      this.isHandlerOpen = false;
    if (moment.kind === 'landing') {
      const rsp = target.registers.address('rsp');
      this.switchedAt = target.now;
      this.hasComeBack = !moment.isStart || this.startedAt.has(rsp);
      if (moment.isStart && this.startedAt.size < MOST_STARTS) this.startedAt.add(rsp);
    }
    if (moment.kind === 'switch-call' && this.isDue) await this.sample((await target.backtrace()).frames);
    if (moment.kind === 'interrupt' && (moment.isLast ? this.hasStalled : this.isDue))
      await this.sample(moment.frames, moment.isLast);
  }

  private async sample(frames: Frame[], isLast = false): Promise<void> {
    const { target, ticks } = this.context;
    const { space, registers, rip } = target;
    const { timedTicks, usesPosixTimers } = this;
    const history = {
      candidates: tickCandidates(ticks.signal),
      timedTicks,
      usesPosixTimers,
      isOwnTimerArmed: this.context.options.ownTicks || ticks.source.owesTick || target.clock?.isTimerArmed,
    };
    const questions = async (ask: Ask) => ({
      tick: await askTickStatus(ask, history),
      cpuUs: target.clock ? target.now : await askCpuTime(ask),
    });
    const asked = await this.syscalls.run(questions, { goesOnAfter: () => isLast });
    if (target.signal && !isLast) return;
    // An interrupted call has been set up to be made again under QEMU, and is still to be natively.
    const number = followsSyscall(space, rip) ? registers.get('orig_rax') : registers.get('rax');
    const syscall = wasBlocked(space, registers) ? Number(BigInt.asIntN(32, number)) : undefined;
    const [at = rip] = ownCallers(space, frames);
    const inside = at === rip && space.moduleAt(rip) === space.program ? undefined : calledFunction(space, frames);
    const inHandler = (this.isHandlerOpen && isInHandler(frames)) || undefined;
    const rsp = this.hasComeBack && !inHandler ? registers.address('rsp') : undefined;
    this.report({ ...asked, syscall, inside, inHandler }, at, rsp);
    // Our interrupts keep the guest from ever seeming silent, which would otherwise release the events.
    if (target.now - Math.max(this.tickAt, this.switchedAt) >= LONGEST_DISCOVERY_US)
      this.context.sampler.endDiscovery();
    // Sampling takes CPU time, which would also make a timer of CPU time fire.
    const isDisturbed =
      syscall !== undefined && (TIMED_WAITS.includes(syscall) || /VTALRM|PROF/.test(asked?.tick?.signal ?? ''));
    const isAsleep = isDisturbed && !asked?.tick?.pending;
    this.gapUs = isAsleep ? Math.max(GAP_US.asleep, 2 * this.gapUs) : Math.min(GAP_US.longest, 1.5 * this.gapUs);
  }

  /** `rsp` is given where the guest may be on a scheduler's stack. */
  private report(facts: Partial<StallEvent>, at?: number, rsp?: number): void {
    const { now: t } = this.context.target;
    const forUs = t - this.tickAt;
    const blocker = facts.tick?.blocked === false ? undefined : this.blockers?.latest;
    this.sampledAt = t;
    this.context.emit((place, thread) => {
      const { low = 0, high = Infinity } = this.context.threads.get(thread)?.stack ?? {};
      const inScheduler = (rsp !== undefined && (rsp < low || rsp > high)) || undefined;
      const blockedBy = blocker && { ...blocker, callers: blocker.callers.flatMap((caller) => place(caller) ?? []) };
      return { ...facts, type: 'stall', t, forUs, at: place(at), inScheduler, blockedBy };
    });
  }
}
