// What several rules need to know of a run: how long it has gone without a tick or a switch, what was measured
// meanwhile, and which threads have yet to start or cannot go on.
import type { Hex, ThreadEvent, TraceEvent } from '../trace/events.js';
import type { FreedEvent, PreparedEvent, StallEvent } from '../trace/measurements.js';
import type { RunState, ThreadModel } from '../trace/state.js';
import { TcbReadings } from './tcb-readings.js';

/** A thread starts no further than this below the top of its stack. */
const FIRST_FRAME_BYTES = 256;
/** A TCB may point at guard pages below the stack that makecontext is given. */
const GUARD_BYTES = 8192;

/** Samples of a program to which no tick comes. */
export class Stall {
  private spinSamples = 0;
  private leftOwnCode = false;
  private readonly first: StallEvent;

  constructor(public latest: StallEvent) {
    this.first = latest;
    this.add(latest);
  }

  add(sample: StallEvent): void {
    this.latest = sample;
    this.spinSamples++;
    this.leftOwnCode ||= sample.at === undefined || sample.inside !== undefined || sample.syscall !== undefined;
  }

  /** CPU time from the first sample to the latest. */
  get cpuUs(): number {
    return (this.latest.cpuUs ?? 0) - (this.first.cpuUs ?? this.latest.cpuUs ?? 0);
  }

  /** For a program that computes this is CPU time, so that a busy machine changes no verdict. */
  get lengthUs(): number {
    const isWaiting = this.latest.syscall !== undefined || this.latest.cpuUs === undefined;
    return isWaiting ? this.latest.t - this.first.t : this.cpuUs;
  }

  /** It was never found in a library, so it does not wait for the clock or for input. */
  get spinsInOwnCode(): boolean {
    return this.spinSamples >= 3 && !this.leftOwnCode;
  }
}

export const holds = ({ low, high }: { low: Hex; high: Hex }, address: Hex | undefined): boolean =>
  Number(address) >= Number(low) && Number(address) <= Number(high);

export class Progress {
  /** Ticks that the timer sent, or that may have been its. */
  ticks = 0;
  /** This is told even where the ticks are not, because no thread was ever found. */
  hasEnteredHandler = false;
  switchedAt = 0;
  /** Since the last tick. */
  stall: Stall | undefined;
  /** Since the last tick or switch. */
  standstill: Stall | undefined;

  /** The tops of the stacks that makecontext was given, and on which nothing has run. */
  readonly unstarted = new Set<number>();
  /** Threads whose stack was freed while they were off the CPU, and the call that did it. */
  readonly withoutStack = new WeakMap<ThreadModel, FreedEvent & { seq: number }>();

  /** Threads whose TCB has said that they are blocked, since they last had the CPU. */
  readonly wereBlocked = new WeakSet<ThreadModel>();

  /** Threads that run only when no other can. */
  readonly idlers = new WeakSet<ThreadModel>();

  /** Where each thread stood when it last called the switch. */
  readonly lastCalls = new WeakMap<ThreadModel, Pick<ThreadModel, 'at' | 'backtrace'>>();

  /** The lines that have called the switch. */
  readonly switchCalls = new Set<Hex>();
  /** The stacks that makecontext was given, by their tops. */
  readonly prepared = new Map<Hex, PreparedEvent>();
  readonly tcbs: TcbReadings;

  constructor(private readonly state: RunState) {
    this.tcbs = new TcbReadings(state);
  }

  readTcb(event: ThreadEvent): void {
    const thread = event.fields && this.state.runtime?.kind === 'other' && this.state.threads.get(event.thread);
    if (!thread) return;
    this.tcbs.read(thread, event);
    if (event.state === 'waiting' || event.state === 'sleeping' || this.tcbs.mayBeHeld(thread))
      this.wereBlocked.add(thread);
  }

  /** Whether a context from makecontext has yet to start on its stack, or on any if its TCB shows none. */
  mayHaveNewContext(thread: ThreadModel): boolean {
    const addresses = this.tcbs.stackAddresses(thread);
    const isItsStack = ({ low, high }: PreparedEvent) =>
      addresses.length === 0 || addresses.some((at) => at >= Number(low) - GUARD_BYTES && at <= Number(high));
    return [...this.prepared.values()].some((stack) => this.unstarted.has(Number(stack.high)) && isItsStack(stack));
  }

  apply(event: TraceEvent): void {
    const { state } = this;
    switch (event.type) {
      case 'switch': {
        const next = state.runtime?.kind === 'other' ? state.threads.get(event.to) : undefined;
        if (next?.lastReason === 'timer') this.tcbs.noteResumption(next);
        if (next) this.wereBlocked.delete(next);
        if (next?.slices === 1) this.tcbs.noteStart(next, event.t);
        this.noteSwitch(event.t);
        if (event.reason === 'timer') this.ticks++;
        if (event.reason === 'timer' || event.pass) this.noteSignal();
        break;
      }
      case 'wake':
        this.noteSwitch(event.t);
        break;
      case 'tick':
        this.ticks++;
        this.noteSignal();
        break;
      case 'suspend': {
        const caller = state.threads.get(event.thread);
        if (caller) this.lastCalls.set(caller, { at: caller.at, backtrace: caller.backtrace });
        if (event.by === 'signal') this.noteSignal();
        else if (event.at) this.switchCalls.add(event.at);
        break;
      }
      case 'resume':
        if (event.id === undefined) this.noteStart(Number(event.context.regs.rsp));
        break;
      case 'idle-thread': {
        const thread = state.threads.get(event.thread);
        if (thread) this.idlers.add(thread);
        break;
      }
      case 'handler':
        this.hasEnteredHandler = true;
        break;
      case 'prepared':
        this.prepared.set(event.high, event);
        this.unstarted.add(Number(event.high));
        break;
      case 'freed':
        for (const thread of event.holdsRsp ? [] : state.threads.values()) {
          if (holds(event, thread.regs?.rsp)) this.withoutStack.set(thread, { ...event, seq: state.seq });
        }
        break;
      case 'stall':
        for (const name of ['stall', 'standstill'] as const) {
          if (this[name]) this[name].add(event);
          else this[name] = new Stall(event);
        }
        break;
    }
  }

  private noteSwitch(t: number): void {
    this.switchedAt = t;
    this.standstill = undefined;
  }

  private noteSignal(): void {
    this.stall = this.standstill = undefined;
  }

  private noteStart(rsp: number): void {
    for (const top of this.unstarted) if (top > rsp && top - rsp <= FIRST_FRAME_BYTES) this.unstarted.delete(top);
  }
}

/** A stall that lasts this long, and to the end of the run, is taken to last for ever. */
export const LASTING_US = 2_000_000;

/** The time that so many quanta take, and at least `leastUs`. */
export const quanta = (quantumUs: number | undefined, count: number, leastUs: number): number =>
  Math.max(leastUs, count * (quantumUs ?? 0));
