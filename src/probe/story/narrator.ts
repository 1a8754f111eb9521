// Sightings in, events out. A stop shows who has been running, so a switch is told at the stop after it.
import type { HandlerPass, Reason, ThreadId } from '../../trace/events.js';
import type { AddressSpace } from '../address-space.js';
import { isInHandler } from '../machine/backtrace.js';
import type { View } from '../runtimes/description.js';
import { isMainStack } from '../runtimes/naming.js';
import { isAtSyscall } from '../syscalls.js';
import { Cast } from './cast.js';
import type { Journal } from './journal.js';
import { reasonByCallers, reasonByState } from './reasons.js';
import type { OutputPiece, Sighting } from './sighting.js';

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
function isPartOf({ isTick, hasJumped, stackId }: Departure, call: Sighting): boolean {
  const isElsewhere = stackId !== call.stackId;
  return isTick ? isInHandler(call.frames) || (hasJumped === true && isElsewhere) : isElsewhere;
}

export class Narrator {
  readonly cast: Cast;
  current: ThreadId | undefined;
  seq = 0;
  /** How many slices in a row have left their thread's registers as they were. */
  idleSlices = 0;
  /** The TCBs do not say why a thread leaves, so the functions that it is in have to. */
  guessesReasons = false;

  private departure: Departure | undefined;
  /** Why the current thread stopped, while none runs. */
  private idleReason: Reason | undefined;
  private readonly watched = new Map<string, string>();

  constructor(
    private readonly journal: Journal,
    private readonly space: AddressSpace,
  ) {
    this.cast = new Cast(journal, space);
  }

  /** Whether it is not known who runs now. */
  get isInSuspense(): boolean {
    return this.departure !== undefined;
  }

  tell(sighting: Sighting, view: View): void {
    const seen = view.current ?? this.current;
    if (seen === undefined) {
      this.print(sighting.output, sighting.t);
      return;
    }
    if (this.current === undefined) this.introduce(seen, view, this.journal.t, sighting);
    // The switch to `seen` was made unseen, and this call is its own.
    const hasArrived = seen !== this.current && view.onItsStack;
    if (sighting.cause === 'glance') this.describe(sighting, view, false);
    else if (sighting.cause === 'switch-call' && !hasArrived) this.tellSwitchCall(sighting, view, seen);
    else {
      this.resolve(sighting, view, seen);
      this.describe(sighting, view, !view.idle);
      if (sighting.cause === 'tick' || sighting.cause === 'switch-call') this.depart(sighting, view);
    }
  }

  print(output: OutputPiece[], t: number): void {
    const { current: thread } = this;
    for (const piece of output)
      this.journal.add({ type: 'output', t, ...(thread !== undefined && { thread }), ...piece });
  }

  /** The guest is still on the stack of the thread that leaves, or on the scheduler's. */
  private tellSwitchCall(sighting: Sighting, view: View, next: ThreadId): void {
    const { departure } = this;
    const goesOn = departure !== undefined && isPartOf(departure, sighting);
    if (goesOn) departure.hasJumped = true;
    else if (departure?.isTick) this.journal.add({ type: 'tick', t: departure.t });

    // The next thread may be a new one with an id that was in use, whose reports must wait for its birth.
    const switches = next !== this.current;
    const isNews = ({ thread }: { thread: ThreadId }) => switches && thread === next;
    this.describe(sighting, { ...view, threads: view.threads.filter((report) => !isNews(report)) }, !goesOn);
    if (!goesOn) this.depart(sighting, view);
    if (!switches) return;
    const reason = this.departure?.reason ?? 'unknown';
    this.departure = undefined;
    this.switchTo(next, view, sighting.t, reason);
    for (const report of view.threads.filter(isNews)) this.cast.apply(report, sighting.t);
  }

  private depart(sighting: Sighting, view: View): void {
    const { cause, t, stackId } = sighting;
    this.departure = { t, reason: view.reason ?? this.infer(sighting), isTick: cause === 'tick', stackId };
  }

  private infer({ cause, raised, frames }: Sighting): Reason {
    const byState = reasonByState(this.cast.members.get(this.current ?? -1)?.state);
    // A handler that was itself interrupted makes its own switch only when its thread comes back.
    const isForced = cause === 'tick' ? !raised : this.guessesReasons && isInHandler(frames);
    if (isForced) return byState ?? 'timer';
    // A state tells only that the thread waits, and its callers may tell for what.
    if (byState && byState !== 'block') return byState;
    return (this.guessesReasons ? reasonByCallers(this.space, frames) : undefined) ?? byState ?? 'yield';
  }

  /** Tells what came of the last departure, now that `seen` is found running. */
  private resolve({ t: now, pass }: Sighting, view: View, seen: ThreadId): void {
    const { departure, idleReason, journal } = this;
    const { t = now, reason = 'unknown' } = departure ?? {};
    this.departure = undefined;
    this.idleReason = view.idle ? (idleReason ?? reason) : undefined;
    if (seen !== this.current) this.switchTo(seen, view, t, idleReason ?? reason, pass);
    else if (idleReason && !view.idle) journal.add({ type: 'wake', t });
    else if (departure?.isTick && !view.idle)
      journal.add({ type: 'tick', t, ...(pass && { pass: this.named(pass, false) }) });
    if (view.idle && !idleReason) journal.add({ type: 'idle', t, reason });
  }

  private switchTo(to: ThreadId, view: View, t: number, reason: Reason, pass?: HandlerPass): void {
    const from = this.current ?? to;
    const leaver = this.cast.members.get(from);
    if (reason === 'exit' && leaver && this.guessesReasons) {
      this.cast.apply({ thread: from, state: 'exited' }, t);
      leaver.hasLeft = true;
    }
    this.introduce(to, view, t);
    const isFirstSlice = this.cast.members.get(to)?.cpu === undefined;
    const detail = pass && { pass: this.named(pass, isFirstSlice) };
    this.journal.add({ type: 'switch', t, seq: ++this.seq, from, to, reason, ...detail });
  }

  /** Makes a thread current. One that is new to us was born before it got the CPU, not when we see it. */
  private introduce(thread: ThreadId, view: View, t: number, first?: Sighting): void {
    const reports = view.threads.filter((report) => report.thread === thread);
    const known = this.cast.members.get(thread);
    const name = reports.findLast((report) => report.name)?.name;
    if (!known || known.hasLeft || reports.some(({ born }) => born)) {
      const isMain = first && isMainStack(this.space, first.frames);
      this.cast.spawn(thread, t, name ?? (isMain ? 'main' : undefined), first !== undefined);
      const birth = reports.findLastIndex(({ born }) => born);
      view.threads = view.threads.filter((report) => report.thread !== thread || reports.indexOf(report) >= birth);
      for (const report of reports) report.born = false;
    } else if (name) this.cast.apply({ thread, name }, t);
    this.current = thread;
  }

  private named({ start, ...pass }: HandlerPass, isFirstSlice: boolean): HandlerPass {
    for (const { regs } of [pass.interrupted, pass.resumed]) {
      for (const value of Object.values(regs)) this.journal.value(BigInt(value));
      this.journal.place(Number(regs.rip));
    }
    if (!start || !isFirstSlice) return pass;
    if (start.returnAddress) this.journal.value(BigInt(start.returnAddress));
    return { ...pass, start };
  }

  /** What the current thread did up to this stop. */
  private describe(sighting: Sighting, view: View, hasOwnRegisters: boolean): void {
    const { current, cast, journal } = this;
    // The open departure will be told with its own, earlier time.
    const t = sighting.cause === 'glance' && this.departure ? this.departure.t : sighting.t;
    this.print(sighting.output, t);
    for (const report of view.threads) cast.apply(report, t);
    for (const [name, value] of sighting.watches) {
      const before = this.watched.get(name);
      this.watched.set(name, value);
      if (value !== before)
        journal.add({ type: 'watch', t, name, value, ...(before !== undefined && { thread: current }) });
    }
    if (!hasOwnRegisters || current === undefined) return;
    const hasProgressed = cast.sight(current, t, sighting.cpu, sighting.frames, sighting.whole);
    if (sighting.cause !== 'tick') return;
    // A thread that sleeps in a loop has the same registers each time, however much it does in between.
    if (hasProgressed || sighting.output.length > 0) this.idleSlices = 0;
    else if (!isAtSyscall(this.space, Number(sighting.cpu.rip))) this.idleSlices++;
  }
}
