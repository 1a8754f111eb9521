// What to do at each kind of stop, and how to get to the next one.

import { isInHandler, unwindLive, userAddress } from '../target/backtrace.js';
import { cpuOfStub } from '../target/cpu.js';
import type { Guest } from '../target/guest.js';
import { hasJustRaised, wasBlocked } from '../target/syscalls.js';
import type { Target, TargetStop } from '../target/target.js';
import { toHex } from '../trace/events.js';
import { plantReturnTrap, springReturnTrap } from './contexts/return-probes.js';
import { SignalFrames } from './contexts/signal-frames.js';
import { Controls } from './controls.js';
import { Diagnostics } from './events/diagnostics.js';
import { EventBuffer } from './events/event-buffer.js';
import { SwitchDetector } from './events/switch-detector.js';
import { cruise } from './fast-path.js';
import { examineFault, type Fault, mayBeFatal } from './fault.js';
import { Hooks } from './hooks.js';
import { Inspector } from './inspect/inspector.js';
import type { ProbeOptions } from './options.js';
import type { OutputBuffer } from './output-buffer.js';
import { Sampler } from './sampler.js';
import { StaleTicks } from './ticks/stale-ticks.js';
import { Ticks } from './ticks/ticks.js';
import { Timer } from './ticks/timer.js';

/** The shortest quantum that leaves the guest some time, with one stop for each tick and with several. */
const SHORTEST_QUANTUM_US = { fast: 500, slow: 2000 };
/** With ticks this rare, exact mode costs nothing and shows each switch a whole quantum sooner. */
const LEISURELY_QUANTUM_US = 50_000;
const HANDLER_STACK_BYTES = 4096;
export const STUCK_AFTER_US = 1_000_000;

export class Stops {
  readonly events: EventBuffer;
  readonly detector: SwitchDetector;
  readonly diagnostics: Diagnostics;
  readonly sampler: Sampler;
  readonly inspector: Inspector;
  readonly passes: SignalFrames;
  readonly timer: Timer;
  readonly staleTicks: StaleTicks;
  readonly controls = new Controls();
  readonly ticks: Ticks;
  /** The latest signal that may end the guest. */
  fault: Fault | undefined;
  /** Where the guest called `_exit`. */
  exitAt: number | undefined;
  /** The guest stands at a user's breakpoint inside the open pass, so a walk can go on from here. */
  isAtBreakInPass = false;

  private readonly hooks: Hooks;
  /** At the end of a pass, the next thread's rip. */
  private resumesAt: number | undefined;
  private stuckPassAt: number | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly target: Target,
    output: OutputBuffer,
    private readonly options: ProbeOptions,
    attached: boolean,
  ) {
    const { space } = target;
    this.events = new EventBuffer(space);
    this.detector = new SwitchDetector(this.events, space);
    this.diagnostics = new Diagnostics(this.events);
    this.sampler = new Sampler(target, this.detector, output, options, attached);
    this.inspector = new Inspector(target, this.sampler, this.detector);
    const kind = this.sampler.adapter?.kind ?? 'other';
    this.passes = new SignalFrames(target, kind === 'other');
    // A guest that cannot be interrupted could not be rid of this breakpoint, and is watched exactly instead.
    this.hooks = new Hooks(target, options, kind, guest.interrupt !== undefined || kind === 'other');
    this.sampler.followsStacks ||= this.hooks.catchesSwitches;
    this.detector.guessesReasons = kind === 'other';
    this.timer = new Timer(target, SHORTEST_QUANTUM_US[options.exact || this.sampler.followsStacks ? 'slow' : 'fast']);
    this.staleTicks = new StaleTicks(guest, target, this.timer);
    const signal = options.signal ?? (kind === 'ohmthread' ? 'SIGALRM' : undefined);
    this.ticks = new Ticks(target, this.timer, this.staleTicks, this.detector.cast, signal);
    this.sampler.onDescribed = () => this.announceRuntime();
  }

  async begin(attached: boolean): Promise<void> {
    this.hooks.insert();
    if (!attached) this.timer.hook();
    this.announceRuntime();
    if (attached) await this.lookAround();
  }

  private get isExact(): boolean {
    const { options, controls, guest, timer } = this;
    // A breakpoint may lie in the handler, where a walk needs the frame as it was on entry.
    const mayBreak = Boolean(options.interactive && options.breaks?.length);
    return (
      options.exact ||
      mayBreak ||
      controls.isWatchingClosely ||
      !guest.interrupt ||
      timer.quantumUs >= LEISURELY_QUANTUM_US
    );
  }

  private get isThorough(): boolean {
    return this.options.exact || this.controls.isWatchingClosely;
  }

  /** Lets the guest go, and waits for the next stop. */
  async advance(): Promise<TargetStop> {
    const { resumesAt } = this;
    this.resumesAt = undefined;
    const early = await this.staleTicks.beforeResume(this.ticks.signal, resumesAt, this.isThorough);
    if (early) return early;
    const { target, sampler, ticks } = this;
    if (ticks.isDue && sampler.isSteady && this.isUndisturbed())
      return cruise(target, sampler, () => this.isUndisturbed());
    return (ticks.isDue ? await this.enterHandler() : undefined) ?? target.run();
  }

  private isUndisturbed(): boolean {
    const isNeeded = this.isExact || this.inspector.isWanted || this.timer.isStarving(this.detector.idleSlices);
    return this.guest.owned && !isNeeded && !this.staleTicks.isSuspicious;
  }

  /** Where there is something to do inside the handler. */
  private async enterHandler(): Promise<TargetStop | undefined> {
    const { passes, timer, diagnostics, detector, isExact } = this;
    const isStarving = timer.isStarving(detector.idleSlices);
    if (!isExact && !isStarving && !passes.mustEnter) return undefined;
    const halt = await passes.enter(isExact || isStarving);
    if (passes.hasRealigned) diagnostics.realigned();
    if (halt || !isStarving || !passes.open) return halt;
    detector.idleSlices = 0;
    const end = await timer.stretchFurther(passes.open.trampoline);
    diagnostics.stretched(timer);
    this.announceRuntime();
    return end;
  }

  /** Returns whether the guest can be held here, or the halt that came up meanwhile. */
  async handle(halt: TargetStop): Promise<boolean | TargetStop> {
    this.isAtBreakInPass = false;
    const returned = this.options.exact ? await springReturnTrap(this.target) : undefined;
    if (returned !== undefined && this.detector.current !== undefined) {
      this.events.add({
        type: 'returned',
        t: this.target.now,
        thread: this.detector.current,
        value: toHex(returned),
      });
    }
    const { signal } = this.target;
    if (halt.kind === 'breakpoint') return this.atBreakpoint(halt.address);
    if (halt.kind === 'interrupted') return this.atInterrupt();
    if (this.ticks.isDue) return this.atTick();
    if (signal && mayBeFatal(signal)) await this.atFault();
    return false;
  }

  private async atTick(): Promise<boolean | TargetStop> {
    const raised = hasJustRaised(this.target.space, this.target.registers);
    const dropped = await this.ticks.dropIfOurs(raised);
    if (dropped) return dropped === true ? false : dropped;
    if (this.ticks.count(raised)) this.announceRuntime();
    this.passes.abandon();
    await this.sampler.look('tick', { thorough: this.isThorough, raised });
    return true;
  }

  private async atBreakpoint(address: number): Promise<boolean> {
    const { hooks, sampler, target, detector } = this;
    const isSwitch = hooks.has('switch', address);
    this.ticks.passedBreakpoint(address, isSwitch);
    if (this.passes.isAtItsEnd) {
      await this.atEndOfPass();
      return false;
    }
    const setsTimer = this.timer.owns(address);
    if (setsTimer) {
      await this.timer.intercept();
      this.diagnostics.stretched(this.timer);
    }
    const isFirstSetting = setsTimer && !this.ticks.hasTimerFired;
    if (isFirstSetting) this.announceRuntime();
    if (hooks.has('prepare', address) || (isFirstSetting && sampler.followsStacks)) await sampler.look('glance');
    if (isSwitch) {
      this.passes.abandon();
      hooks.remove('prepare');
      await sampler.look('switch-call', { thorough: this.isThorough });
      await sampler.told;
      // Unless it has made a switch, the next stop is a better place to rest.
      if (!detector.hasPendingSwitch) return true;
    }
    if (hooks.has('exit', address)) this.exitAt = userAddress(target.space, await this.lookLast()) ?? address;
    if (!hooks.has('user', address)) return false;

    this.isAtBreakInPass = isInHandler(await this.lookAround()) && this.passes.open !== undefined;
    const { function: name, file, line } = target.space.placeAt(address);
    const message = `${detector.current === undefined ? 'The program' : `Thread ${detector.current}`} reached ${name}${file ? `, ${file}:${line}` : ''}`;
    if (this.options.interactive) this.controls.pause(message);
    else this.events.add({ type: 'note', t: this.events.t, level: 'info', code: 'breakpoint', text: message });
    return true;
  }

  private async atEndOfPass(): Promise<void> {
    const { target, detector } = this;
    const end = await this.passes.finish();
    if (!end) return;
    this.resumesAt = Number(end.resumed.rip);
    const hadRun = new Set([...detector.cast.members.values()].filter(({ cpu }) => cpu));
    await this.sampler.look('return', { thorough: true, end });
    const member = detector.cast.members.get(detector.current ?? -1);
    const startsOwnFunction = end.pass.start && member?.name === target.space.symbolAt(Number(end.resumed.rip))?.name;
    if (member && !hadRun.has(member) && startsOwnFunction && this.options.exact && this.guest.owned) {
      await plantReturnTrap(target, Number(end.resumed.rsp));
    }
  }

  private async atInterrupt(): Promise<boolean> {
    const { target } = this;
    const frames = await this.lookAround();
    // A handler that sleeps may be waiting for a blocked thread's time to come.
    const hasSleeper = [...this.detector.cast.members.values()].some(({ state }) => /sleeping|waiting/.test(state));
    if (isInHandler(frames) && !(hasSleeper && wasBlocked(target.space, target.registers))) {
      this.reportIfStuck(userAddress(target.space, frames) ?? target.rip);
    }
    return true;
  }

  /** Whether the handler has been busy for too long, and that has not been said yet. */
  get seemsStuck(): boolean {
    const { open } = this.passes;
    const isOwnHandler = open !== undefined && !this.sampler.followsStacks;
    return isOwnHandler && open.enteredAt !== this.stuckPassAt && this.target.now - open.enteredAt >= STUCK_AFTER_US;
  }

  reportIfStuck(at = this.passes.open?.handler ?? 0): void {
    const { target, events, detector, passes } = this;
    if (!this.seemsStuck || !passes.open || detector.current === undefined) return;
    this.stuckPassAt = passes.open.enteredAt;
    const forUs = target.now - passes.open.enteredAt;
    events.add({ type: 'stuck', t: target.now, thread: detector.current, at: events.place(at), forUs });
  }

  private async atFault(): Promise<void> {
    const { target, fault: earlier } = this;
    const { frames } = await unwindLive(target.space, target.memory, cpuOfStub(target.registers));
    // A handler that reports a crash and raises the signal again is not where the crash happened.
    const isRepeat = isInHandler(frames) ? hasJustRaised(target.space, target.registers) : earlier?.rip === target.rip;
    if (earlier?.signal === target.signal && isRepeat) return;
    this.fault = await examineFault(target, frames);
    await this.lookLast();
  }

  /** At a stop that may be the last. */
  private async lookLast() {
    const frames = await this.lookAround();
    this.sampler.decide();
    if (this.options.interactive) await this.inspector.keep();
    return frames;
  }

  /** At a stop that could be anywhere, in the middle of a switch too. */
  private async lookAround() {
    const { space, memory, registers } = this.target;
    const { frames } = await unwindLive(space, memory, cpuOfStub(registers));
    // A handler may be in code that has no unwind tables.
    const depth = (this.passes.open?.frame ?? 0) - registers.address('rsp');
    const isInside = isInHandler(frames) || (!this.sampler.followsStacks && depth > 0 && depth < HANDLER_STACK_BYTES);
    const isMidSwitch = isInside && (this.detector.hasPendingSwitch || this.detector.current === undefined);
    await this.sampler.look(isMidSwitch ? 'glance' : 'look', { thorough: true });
    return frames;
  }

  private announceRuntime(): void {
    const { adapter } = this.sampler;
    if (adapter) this.diagnostics.describe(adapter, this.ticks.signal, this.timer, this.hooks.unhookedSwitchers);
  }
}
