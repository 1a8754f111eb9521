// Snapshots in, events out. A stop shows who has been running, so a switch is told at the stop after it.

import type { RuntimeView } from '../../runtimes/adapter.js';
import { isMainStack } from '../../runtimes/naming.js';
import type { AddressSpace } from '../../target/address-space.js';
import { isInHandler } from '../../target/backtrace.js';
import { isAtSyscall } from '../../target/syscalls.js';
import type { HandlerPass, Reason, ThreadId } from '../../trace/events.js';
import type { EventBuffer } from './event-buffer.js';
import { reasonByCallers, reasonByState } from './reasons.js';
import type { OutputPiece, StopSnapshot } from './snapshot.js';
import type { ThreadTable } from './thread-table.js';

/** A stop at which the current thread may have lost the CPU, and whose outcome is not known yet. */
interface Departure {
  t: number;
  reason: Reason;
  isTick: boolean;
  stackId?: number;
  /** A switch call has been seen since the tick. */
  hasJumped?: boolean;
}

/** Whether a switch call carries an earlier departure on: from inside its handler, or from a scheduler's own stack. */
function isPartOf({ isTick, hasJumped, stackId }: Departure, call: StopSnapshot): boolean {
  const isElsewhere = stackId !== call.stackId;
  return isTick ? isInHandler(call.frames) || (hasJumped === true && isElsewhere) : isElsewhere;
}

export class SwitchDetector {
  current: ThreadId | undefined;
  seq = 0;
  /** How many slices in a row have left their thread's registers as they were. */
  idleSlices = 0;

  private departure: Departure | undefined;
  /** Why the current thread stopped, while none runs. */
  private idleReason: Reason | undefined;
  private readonly watched = new Map<string, string>();

  constructor(
    private readonly events: EventBuffer,
    private readonly threads: ThreadTable,
    private readonly space: AddressSpace,
    /** The TCBs do not say why a thread leaves, so the functions that it is in have to. */
    private readonly guessesReasons: boolean,
  ) {}

  forgetIdleSlices(): void {
    this.idleSlices = 0;
  }

  /** Whether it is not known who runs now. */
  get hasPendingSwitch(): boolean {
    return this.departure !== undefined;
  }

  add(snapshot: StopSnapshot, view: RuntimeView): void {
    const seen = view.current ?? this.current;
    if (seen === undefined) {
      this.print(snapshot.output, snapshot.t);
      return;
    }
    if (this.current === undefined) this.introduce(seen, view, this.events.t, snapshot);
    // The switch to `seen` was made unseen, and this call is its own.
    const hasArrived = seen !== this.current && view.onItsStack;
    if (snapshot.cause === 'tcbs-only') this.describe(snapshot, view, false);
    else if (snapshot.cause === 'switch-call' && !hasArrived) this.tellSwitchCall(snapshot, view, seen);
    else {
      this.resolve(snapshot, view, seen);
      this.describe(snapshot, view, !view.idle);
      if (snapshot.cause === 'tick' || snapshot.cause === 'switch-call') this.depart(snapshot, view);
    }
  }

  print(output: OutputPiece[], t: number): void {
    const { current: thread } = this;
    for (const piece of output)
      this.events.add({ type: 'output', t, ...(thread !== undefined && { thread }), ...piece });
  }

  /** The guest is still on the stack of the thread that leaves, or on the scheduler's. */
  private tellSwitchCall(snapshot: StopSnapshot, view: RuntimeView, next: ThreadId): void {
    const { departure } = this;
    const goesOn = departure !== undefined && isPartOf(departure, snapshot);
    if (goesOn) departure.hasJumped = true;
    else if (departure?.isTick) this.events.add({ type: 'tick', t: departure.t });

    // The next thread may be a new one with an id that was in use, whose reports must wait for its birth.
    const switches = next !== this.current;
    const isNews = ({ thread }: { thread: ThreadId }) => switches && thread === next;
    this.describe(snapshot, { ...view, threads: view.threads.filter((report) => !isNews(report)) }, !goesOn);
    if (!goesOn) this.depart(snapshot, view);
    if (!switches) return;
    const reason = this.departure?.reason ?? 'unknown';
    this.departure = undefined;
    this.switchTo(next, view, snapshot.t, reason);
    for (const report of view.threads.filter(isNews)) this.threads.apply(report, snapshot.t);
  }

  private depart(snapshot: StopSnapshot, view: RuntimeView): void {
    const { cause, t, stackId } = snapshot;
    this.departure = { t, reason: view.reason ?? this.infer(snapshot), isTick: cause === 'tick', stackId };
  }

  private infer({ cause, raised, frames }: StopSnapshot): Reason {
    const byState = reasonByState(this.threads.get(this.current)?.state);
    // A handler that was itself interrupted makes its own switch only when its thread comes back.
    const isForced = cause === 'tick' ? !raised : this.guessesReasons && isInHandler(frames);
    if (isForced) return byState ?? 'timer';
    // A state tells only that the thread waits, and its callers may tell for what.
    if (byState && byState !== 'block') return byState;
    return (this.guessesReasons ? reasonByCallers(this.space, frames) : undefined) ?? byState ?? 'yield';
  }

  /** Tells what came of the last departure, now that `seen` is found running. */
  private resolve({ t: now, pass }: StopSnapshot, view: RuntimeView, seen: ThreadId): void {
    const { departure, idleReason, events } = this;
    const { t = now, reason = 'unknown' } = departure ?? {};
    this.departure = undefined;
    this.idleReason = view.idle ? (idleReason ?? reason) : undefined;
    if (seen !== this.current) this.switchTo(seen, view, t, idleReason ?? reason, pass);
    else if (idleReason && !view.idle) events.add({ type: 'wake', t });
    else if (departure?.isTick && !view.idle)
      events.add({ type: 'tick', t, ...(pass && { pass: this.named(pass, false) }) });
    if (view.idle && !idleReason) events.add({ type: 'idle', t, reason });
  }

  private switchTo(to: ThreadId, view: RuntimeView, t: number, reason: Reason, pass?: HandlerPass): void {
    const from = this.current ?? to;
    const leaver = this.threads.get(from);
    if (reason === 'exit' && leaver && this.guessesReasons) {
      this.threads.apply({ thread: from, state: 'exited' }, t);
      leaver.hasLeft = true;
    }
    this.introduce(to, view, t);
    const isFirstSlice = this.threads.get(to)?.cpu === undefined;
    const detail = pass && { pass: this.named(pass, isFirstSlice) };
    this.events.add({ type: 'switch', t, seq: ++this.seq, from, to, reason, ...detail });
  }

  /** Makes a thread current. One that is new to us was born before it got the CPU, not when we see it. */
  private introduce(thread: ThreadId, view: RuntimeView, t: number, first?: StopSnapshot): void {
    const reports = view.threads.filter((report) => report.thread === thread);
    const known = this.threads.get(thread);
    const name = reports.findLast((report) => report.name)?.name;
    if (!known || known.hasLeft || reports.some(({ born }) => born)) {
      const isMain = first && isMainStack(this.space, first.frames);
      this.threads.spawn(thread, t, name ?? (isMain ? 'main' : undefined), first !== undefined);
      const birth = reports.findLastIndex(({ born }) => born);
      view.threads = view.threads.filter((report) => report.thread !== thread || reports.indexOf(report) >= birth);
      for (const report of reports) report.born = false;
    } else if (name) this.threads.apply({ thread, name }, t);
    this.current = thread;
  }

  private named({ start, ...pass }: HandlerPass, isFirstSlice: boolean): HandlerPass {
    for (const { regs } of [pass.interrupted, pass.resumed]) {
      for (const value of Object.values(regs)) this.events.value(BigInt(value));
      this.events.place(Number(regs.rip));
    }
    if (!start || !isFirstSlice) return pass;
    if (start.returnAddress) this.events.value(BigInt(start.returnAddress));
    return { ...pass, start };
  }

  /** What the current thread did up to this stop. */
  private describe(snapshot: StopSnapshot, view: RuntimeView, hasOwnRegisters: boolean): void {
    const { current, threads, events } = this;
    // The open departure will be told with its own, earlier time.
    const t = snapshot.cause === 'tcbs-only' && this.departure ? this.departure.t : snapshot.t;
    this.print(snapshot.output, t);
    for (const report of view.threads) threads.apply(report, t);
    for (const [name, value] of snapshot.watches) {
      const before = this.watched.get(name);
      this.watched.set(name, value);
      if (value !== before)
        events.add({ type: 'watch', t, name, value, ...(before !== undefined && { thread: current }) });
    }
    if (!hasOwnRegisters || current === undefined) return;
    const hasProgressed = threads.applyRegisters(current, t, snapshot.cpu, snapshot.frames, snapshot.whole);
    if (snapshot.cause !== 'tick') return;
    // A thread that sleeps in a loop has the same registers each time, however much it does in between.
    if (hasProgressed || snapshot.output.length > 0) this.idleSlices = 0;
    else if (!isAtSyscall(this.space, Number(snapshot.cpu.rip))) this.idleSlices++;
  }
}
