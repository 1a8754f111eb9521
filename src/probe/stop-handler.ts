// What is done at each kind of stop.
import type { Frame } from '../elf/index.js';
import { isInHandler, userAddress } from '../target/backtrace.js';
import { hasJustRaised, wasBlocked } from '../target/syscalls.js';
import type { TargetStop } from '../target/target.js';
import { toHex } from '../trace/events.js';
import { collectReturnProbe, plantReturnProbe } from './contexts/return-probes.js';
import type { Ending } from './ending.js';
import { examineFault, mayBeFatal } from './fault.js';
import type { Parts } from './parts.js';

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
    const { plan, ticks, attached, announceRuntime, instruments } = this.parts;
    plan.insert();
    ticks.source.begin(attached);
    announceRuntime();
    if (attached) await this.sampleAnywhere();
    await instruments.at({ kind: 'start' });
  }

  async handle(stop: TargetStop): Promise<Outcome> {
    const { target, ticks, options } = this.parts;
    if (options.exact) await this.noteReturnedValue();
    if (stop.kind === 'breakpoint') return this.atBreakpoint(stop.address);
    if (stop.kind === 'interrupted') return this.atInterrupt();
    if (ticks.isDue) return this.atTick();
    if (target.signal && mayBeFatal(target.signal)) await this.atFault();
    return RESUME;
  }

  /** The run is cut short at this stop, which may be anywhere. */
  async atLastStop(): Promise<void> {
    await this.parts.instruments.at({ kind: 'interrupt', frames: await this.sampleAnywhere(), isLast: true });
  }

  private get isThorough(): boolean {
    return this.parts.options.exact || this.parts.controls.isWatchingClosely;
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
    frames.abandon();
    await sampler.sample('tick', { thorough: this.isThorough, raised });
    await instruments.at({ kind: 'tick', raised });
    return { kind: 'may-hold', at: 'tick' };
  }

  private async atBreakpoint(address: number): Promise<Outcome> {
    const { plan, sampler, target, detector, ticks, frames, instruments, followsStacks, announceRuntime } = this.parts;
    await instruments.at({ kind: 'breakpoint', address });
    const isSwitchCall = plan.has('switch', address);
    const setsTimer = await ticks.source.atBreakpoint(address, isSwitchCall);
    if (frames.isReturning) return this.atHandlerReturn();
    const isFirstSetting = setsTimer && !ticks.hasTimerFired;
    if (isFirstSetting) announceRuntime();
    if (plan.has('prepare', address) || (isFirstSetting && followsStacks)) await sampler.sample('tcbs-only');
    if (isSwitchCall) {
      frames.abandon();
      plan.remove('prepare');
      await instruments.at({ kind: 'switch-call', function: target.space.symbolAt(address)?.name });
      await sampler.sample('switch-call', { thorough: this.isThorough });
      await sampler.drained();
      // Unless it has made a switch, the next stop is a better place to rest.
      if (!detector.hasPendingSwitch) return MAY_HOLD;
    }
    if (plan.has('exit', address)) await this.atExit();
    return plan.has('user', address) ? this.atUserBreakpoint(address) : RESUME;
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
    const { target, detector, threads, frames, sampler, options, guest, instruments } = this.parts;
    const end = await frames.finish();
    if (!end) return RESUME;
    const { frame, pass, resumed } = end;
    const resumesAt = Number(resumed.rip);
    const hadRun = new Set([...threads.all()].filter(({ cpu }) => cpu));
    await sampler.sample('sigreturn', { thorough: true, end });
    await instruments.at({ kind: 'handler-return', frame, resumed });
    const thread = threads.get(detector.current);
    const startsOwnFunction = pass.start && thread?.name === target.space.symbolAt(resumesAt)?.name;
    if (thread && !hadRun.has(thread) && startsOwnFunction && options.exact && guest.owned) {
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
    const { target, frames: signalFrames, detector, sampler, followsStacks } = this.parts;
    const { frames } = await target.backtrace();
    // A handler may be in code that has no unwind tables.
    const depth = (signalFrames.open?.address ?? 0) - target.registers.address('rsp');
    const isInside = isInHandler(frames) || (!followsStacks && depth > 0 && depth < HANDLER_STACK_BYTES);
    const isMidSwitch = isInside && (detector.hasPendingSwitch || detector.current === undefined);
    await sampler.sample(isMidSwitch ? 'tcbs-only' : 'in-thread', { thorough: true });
    return frames;
  }
}
