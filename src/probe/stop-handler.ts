// What is done at each kind of stop.
import type { Frame } from '../elf/index.js';
import { isInHandler, userAddress } from '../target/backtrace.js';
import { hasJustRaised, wasBlocked } from '../target/syscalls.js';
import type { TargetStop } from '../target/target.js';
import { toHex } from '../trace/events.js';
import { collectReturnProbe, plantReturnProbe } from './contexts/return-probes.js';
import type { Position } from './contexts/transfers.js';
import type { Ending } from './ending.js';
import { examineFault, mayBeFatal } from './fault.js';
import type { Parts } from './parts.js';
import { isExact } from './resume.js';

const HANDLER_STACK_BYTES = 4096;

/** A walk can begin at a `tick`, and can go on from a user's breakpoint `in-handler`. */
export type HoldPoint = 'tick' | 'in-handler' | 'elsewhere';

export type Outcome =
  /** This is no place to hold the guest. At the sigreturn trampoline, `resumesAt` is the next thread's rip. */
  | { kind: 'resume'; resumesAt?: number }
  | { kind: 'may-hold'; at: HoldPoint }
  /** Handling it took steps, and one of them ran into this. */
  | { kind: 'stopped-again'; stop: TargetStop };

const RESUME: Outcome = { kind: 'resume' };
const MAY_HOLD: Outcome = { kind: 'may-hold', at: 'elsewhere' };

export class StopHandler {
  constructor(
    private readonly parts: Parts,
    private readonly ending: Ending,
  ) {}

  async begin(): Promise<void> {
    const { guest, target, plan, ticks, attached, diagnostics, announceRuntime, instruments, transfers, sites } =
      this.parts;
    plan.insert();
    transfers?.insert();
    ticks.source.begin(attached);
    diagnostics.describeLimits(guest, target.space, sites);
    announceRuntime();
    if (attached) await this.sampleAnywhere();
    else if (transfers) await this.sampleTcbs();
    await instruments.at({ kind: 'start' });
  }

  async handle(stop: TargetStop): Promise<Outcome> {
    if (this.parts.options.exact) await this.noteReturnedValue();
    // A switch may have landed at a stop of any kind, even at a tick.
    const hasSwitched = this.parts.transfers !== undefined && (await this.atLanding());
    const outcome = await this.handleCause(stop);
    // A signal has come while an instrument had the guest make system calls.
    const signalled = stop.kind !== 'signal' && outcome.kind !== 'stopped-again' && this.parts.target.signalStop;
    if (signalled) return { kind: 'stopped-again', stop: signalled };
    const isPlain = outcome.kind === 'resume' && outcome.resumesAt === undefined;
    return hasSwitched && isPlain ? MAY_HOLD : outcome;
  }

  /** The run is cut short at this stop, which may be anywhere. */
  async atLastStop(): Promise<void> {
    await this.parts.instruments.at({ kind: 'interrupt', frames: await this.sampleAnywhere(), isLast: true });
  }

  private get isThorough(): boolean {
    return this.parts.options.exact || this.parts.controls.isWatchingClosely;
  }

  private async handleCause(stop: TargetStop): Promise<Outcome> {
    const { target, ticks, instruments } = this.parts;
    if (stop.kind === 'breakpoint') return this.atBreakpoint(stop.address, stop.isRepeat);
    if (stop.kind === 'interrupted') return this.atInterrupt();
    if (ticks.isDue) return this.atTick();
    if (target.signal && mayBeFatal(target.signal)) await this.atFault();
    if (target.signal) await instruments.at({ kind: 'other-signal' });
    return RESUME;
  }

  /** Returns whether another thread has the CPU now. A scheduler's own stack is no place to rest. */
  private async atLanding(): Promise<boolean> {
    const { target, transfers, frames, plan, ticks, sampler, detector, controls, instruments } = this.parts;
    const position = await transfers?.takeLanding(frames);
    if (!position) return false;
    plan.remove('prepare');
    const { landing } = position.whereabouts;
    if (landing?.isStart && landing.context.start?.isInSpentHandler) ticks.noteStackSetUp();
    await ticks.source.atBreakpoint(target.rip, false);
    await sampler.sample('switch-call', { thorough: this.isThorough, position });
    await instruments.at({ kind: 'landing', isStart: landing?.isStart === true });
    await sampler.drained();
    if (detector.hasPendingSwitch) return false;
    if (controls.isWatchingClosely && !sampler.isHoldingBack) await this.sampleAnywhere();
    return true;
  }

  private async noteReturnedValue(): Promise<void> {
    const { target, detector, events } = this.parts;
    const value = await collectReturnProbe(target);
    if (value === undefined || detector.current === undefined) return;
    events.add({ type: 'returned', t: target.now, thread: detector.current, value: toHex(value) });
  }

  private async atTick(): Promise<Outcome> {
    const { ticks, frames, sampler, announceRuntime, instruments } = this.parts;
    const tick = await ticks.decide();
    if (tick.kind === 'stopped-again') return tick;
    if (tick.kind === 'dropped') {
      await instruments.at({ kind: 'tick-dropped' });
      return RESUME;
    }
    const { raised } = tick;
    if (tick.isNewSignal) announceRuntime();
    frames.atTick();
    await sampler.sample('tick', { thorough: this.isThorough, raised, position: await this.locate(true, raised) });
    await instruments.at({ kind: 'tick', raised });
    return { kind: 'may-hold', at: 'tick' };
  }

  private async atBreakpoint(address: number, isRepeat: boolean): Promise<Outcome> {
    const { plan, ticks, frames, sampler, instruments, transfers, announceRuntime } = this.parts;
    await instruments.at({ kind: 'breakpoint', address });
    const site = transfers?.siteAt(address);
    const setsTimer = await ticks.source.atBreakpoint(address, site !== undefined);
    if (frames.isReturning) return this.atHandlerReturn();
    const isFirstSetting = setsTimer && !ticks.hasTimerFired;
    if (isFirstSetting) announceRuntime();
    if (plan.has('prepare', address) || (isFirstSetting && transfers)) await this.sampleTcbs();
    if (plan.has('save', address)) await transfers?.noteSave();
    if (site) {
      if (frames.open) ticks.noteSwitchIn(frames.open);
      const position = await this.locate(true);
      if (position?.isUnseen) await sampler.sample('in-thread', { position });
      await transfers?.begin(site);
      await instruments.at({ kind: 'switch-call', function: site.name });
    }
    if (plan.has('exit', address)) await this.atExit();
    return plan.has('user', address) && !isRepeat ? this.atUserBreakpoint(address) : RESUME;
  }

  private async atUserBreakpoint(address: number): Promise<Outcome> {
    const { target, detector, frames, options, controls, events } = this.parts;
    const isInOpenHandler = isInHandler(await this.sampleAnywhere()) && frames.open !== undefined;
    const { function: name, file, line } = target.space.placeAt(address);
    const who = detector.current === undefined ? 'The program' : `Thread ${detector.current}`;
    const message = `${who} reached ${name}${file ? `, ${file}:${line}` : ''}`;
    if (options.interactive) controls.pause(message);
    else events.add({ type: 'note', t: events.t, level: 'info', code: 'breakpoint', text: message });
    return { kind: 'may-hold', at: isInOpenHandler ? 'in-handler' : 'elsewhere' };
  }

  private async atHandlerReturn(): Promise<Outcome> {
    const { target, detector, threads, frames, sampler, options, guest, instruments, transfers, plan } = this.parts;
    const end = await frames.finish();
    if (!end) return RESUME;
    const { frame } = end;
    const resumed = end.resumed.cpu;
    const pass = !transfers || isExact(this.parts) ? end.pass : undefined;
    const resumesAt = Number(resumed.rip);
    const hadRun = pass?.start && new Set([...threads.all()].filter(({ cpu }) => cpu));
    const position = await transfers?.atSigreturn(frame, end.resumed, end.pass !== undefined);
    if (position?.whereabouts.landing) plan.remove('prepare');
    await sampler.sample('sigreturn', { thorough: !transfers || this.isThorough, pass, resumed, position });
    await instruments.at({ kind: 'handler-return', frame, resumed });
    const thread = threads.get(detector.current);
    const startsOwnFunction = hadRun && thread?.name === target.space.symbolAt(resumesAt)?.name;
    if (thread && startsOwnFunction && !hadRun.has(thread) && options.exact && guest.owned) {
      await plantReturnProbe(target, Number(resumed.rsp));
    }
    return { kind: 'resume', resumesAt };
  }

  private async atInterrupt(): Promise<Outcome> {
    const { target, threads, stuckHandler, instruments } = this.parts;
    const frames = await this.sampleAnywhere();
    // A handler that sleeps may be waiting for a blocked thread's time to come.
    const hasSleeper = [...threads.all()].some(({ state }) => state === 'sleeping' || state === 'waiting');
    if (isInHandler(frames) && !(hasSleeper && wasBlocked(target.space, target.registers))) {
      stuckHandler.reportIfOverdue(userAddress(target.space, frames) ?? target.rip);
    }
    await instruments.at({ kind: 'interrupt', frames, isLast: false });
    return MAY_HOLD;
  }

  private async atFault(): Promise<void> {
    const { target, instruments } = this.parts;
    const { fault: earlier } = this.ending;
    const { frames } = await target.backtrace();
    // A handler that reports a crash and raises the signal again is not where the crash happened.
    const isRepeat = isInHandler(frames) ? hasJustRaised(target.space, target.registers) : earlier?.rip === target.rip;
    if (earlier?.signal === target.signal && isRepeat) return;
    this.ending.noteFault(await examineFault(target, frames));
    await this.sampleBeforeEnd();
    await instruments.at({ kind: 'fault', frames });
  }

  private async atExit(): Promise<void> {
    const { target, instruments } = this.parts;
    const frames = await this.sampleBeforeEnd();
    this.ending.noteExit(userAddress(target.space, frames) ?? target.rip);
    await instruments.at({ kind: 'exit', frames });
  }

  /** At a stop that may be the last, after which the guest's memory is gone. */
  private async sampleBeforeEnd(): Promise<Frame[]> {
    const { sampler, options, inspector } = this.parts;
    const frames = await this.sampleAnywhere();
    sampler.endDiscovery();
    if (options.interactive) await inspector.keep();
    return frames;
  }

  /** At a stop that could be anywhere, in the middle of a switch too. */
  private async sampleAnywhere(): Promise<Frame[]> {
    const { target, frames: signalFrames, detector, sampler, transfers } = this.parts;
    const stack = await target.backtrace();
    // A handler may be in code that has no unwind tables.
    const depth = (signalFrames.open?.address ?? 0) - target.registers.address('rsp');
    const isInside = isInHandler(stack.frames) || (depth > 0 && depth < HANDLER_STACK_BYTES);
    const isUndecided = detector.hasPendingSwitch || detector.current === undefined;
    const isMidSwitch = (isInside && isUndecided) || transfers?.isInsideCall === true;
    const position = await this.locate(!isMidSwitch);
    await sampler.sample(isMidSwitch ? 'tcbs-only' : 'in-thread', { thorough: true, position });
    return position?.whereabouts.landing ? stack.frames : (position?.whereabouts.frames ?? stack.frames);
  }

  private async sampleTcbs(): Promise<void> {
    await this.parts.sampler.sample('tcbs-only', { position: await this.locate(false) });
  }

  private async locate(isTrusted: boolean, raised = false): Promise<Position | undefined> {
    const { transfers, diagnostics, announceRuntime } = this.parts;
    const position = await transfers?.locate(isTrusted, raised);
    if (position?.isUnseen) {
      diagnostics.missedSwitches();
      announceRuntime();
    }
    return position;
  }
}
