// Snapshots in, events out. A stop shows who has been running, so a tick's switch is reported at the next stop.
// Nothing in this folder reads from the guest.
import type { RuntimeView } from '../../runtimes/adapter.js';
import { isInHandler } from '../../target/backtrace.js';
import type { HandlerPass, Reason, ThreadId, ThreadState } from '../../trace/events.js';
import type { EventBuffer } from './event-buffer.js';
import { Handovers } from './handovers.js';
import type { OutputPiece, StopSnapshot } from './snapshot.js';
import type { ThreadTable } from './thread-table.js';

const REASON_BY_STATE: Partial<Record<ThreadState, Reason>> = { exited: 'exit', sleeping: 'sleep', waiting: 'block' };

/** A stop at which the current thread may have lost the CPU, and whose outcome is not known yet. */
interface Departure {
  t: number;
  reason: Reason;
  isTick: boolean;
  context?: number;
  /** A switch call has been seen since the tick. */
  hasJumped?: boolean;
  namedAhead?: ThreadId;
}

/** Whether a switch call carries an earlier departure on: from inside its handler, or from a scheduler's own stack. */
function isPartOf({ isTick, hasJumped, context }: Departure, call: StopSnapshot): boolean {
  const isElsewhere = context !== call.context;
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
  private readonly handovers: Handovers;
  private readonly watched = new Map<string, string>();

  constructor(
    private readonly events: EventBuffer,
    private readonly threads: ThreadTable,
    /** The TCBs do not say why a thread leaves, so the functions that it is in have to. */
    private readonly guessesReasons: boolean,
  ) {
    this.handovers = new Handovers(events);
  }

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
    if (view.retracted !== undefined) {
      this.threads.apply({ thread: view.retracted, state: 'gone' }, this.events.t);
      this.current = undefined;
    }
    if (this.current === undefined) this.introduce(seen, view, this.events.t, true);
    if (snapshot.cause === 'tcbs-only') this.describe(snapshot, view, false);
    else if (snapshot.cause === 'switch-call') this.addSwitchCall(snapshot, view, seen);
    else {
      if (snapshot.isUnseen && seen !== this.current) this.noteUnseen(snapshot.t);
      this.resolve(snapshot, view, seen);
      this.describe(snapshot, view, !view.idle);
      if (snapshot.cause === 'tick') this.depart(snapshot, view);
    }
    if (snapshot.resumed) this.handovers.resume(snapshot.t, this.current ?? seen, snapshot.resumed);
  }

  /** From now on just these are watched. Those that are new have their first values. */
  startWatching(values: StopSnapshot['watches']): void {
    const { events, watched } = this;
    for (const name of watched.keys()) if (!values.some(([wanted]) => wanted === name)) watched.delete(name);
    for (const [name, value] of values.filter(([wanted]) => !watched.has(wanted))) {
      watched.set(name, value);
      events.add({ type: 'watch', t: events.t, name, value });
    }
  }

  print(output: OutputPiece[], t: number): void {
    const { current: thread } = this;
    for (const piece of output)
      this.events.add({ type: 'output', t, ...(thread !== undefined && { thread }), ...piece });
  }

  /** The snapshot is of the stack that was left, which is `seen`'s or a scheduler's. */
  private addSwitchCall(snapshot: StopSnapshot, view: RuntimeView, seen: ThreadId): void {
    // A thread that sets the variable itself is known only now to have been running.
    if (seen !== this.current) this.resolve(snapshot, view, seen);
    const { departure } = this;
    const { t, suspended = [] } = snapshot;
    const goesOn = departure !== undefined && isPartOf(departure, snapshot);
    if (goesOn) departure.hasJumped = true;
    else if (departure?.isTick) this.events.add({ type: 'tick', t: departure.t });

    // The next thread may be a new one with an id that was in use, whose reports must wait for its birth.
    const { next = seen } = view;
    const isHeir = next === seen && view.threads.some(({ thread, born }) => thread === next && born);
    const isNews = ({ thread }: { thread: ThreadId }) => thread === next && (next !== seen || isHeir);
    this.describe(snapshot, { ...view, threads: view.threads.filter((report) => !isNews(report)) }, !goesOn);
    this.handovers.suspend(t, seen, suspended, departure?.namedAhead);
    if (!goesOn) this.depart(snapshot, view);
    if (next === seen && !isHeir) return;
    const reason = this.departure?.reason ?? 'unknown';
    this.departure = undefined;
    if (isHeir) this.introduce(next, view, t, true);
    else this.switchTo(next, view, t, reason);
    for (const report of [...view.threads.filter(isNews), ...(view.afterSwitch ?? [])]) this.threads.apply(report, t);
  }

  private noteUnseen(t: number): void {
    const text = `The program changed stacks in a way that was not seen, so switches may be missing before switch ${this.seq + 1}. Name the function that does it with --switch-at.`;
    this.events.add({
      type: 'note',
      t: Math.min(t, this.departure?.t ?? t),
      level: 'warning',
      code: 'switches-missed',
      text,
    });
  }

  private depart(snapshot: StopSnapshot, { reason, namedAhead }: RuntimeView): void {
    const { cause, t, context } = snapshot;
    this.departure = { t, reason: reason ?? this.infer(snapshot), isTick: cause === 'tick', context, namedAhead };
  }

  private infer({ cause, raised, frames, reasonByCallers }: StopSnapshot): Reason {
    const byState = REASON_BY_STATE[this.threads.get(this.current)?.state ?? 'ready'];
    // A handler that was itself interrupted makes its own switch only when its thread comes back.
    const isForced = cause === 'tick' ? !raised : isInHandler(frames);
    if (isForced) return byState ?? 'timer';
    // A state tells only that the thread waits, and its callers may tell for what.
    if (byState && byState !== 'block') return byState;
    return (this.guessesReasons ? reasonByCallers : undefined) ?? byState ?? 'yield';
  }

  /** Reports what came of the last departure, now that `seen` is found running. */
  private resolve({ t: now, pass }: StopSnapshot, view: RuntimeView, seen: ThreadId): void {
    const { departure, idleReason, events } = this;
    const { t = now, reason = 'unknown' } = departure ?? {};
    this.departure = undefined;
    this.idleReason = view.idle ? (idleReason ?? reason) : undefined;
    if (seen !== this.current) this.switchTo(seen, view, t, idleReason ?? reason, pass);
    else if (idleReason && !view.idle) events.add({ type: 'wake', t });
    else if (departure?.isTick && !view.idle)
      events.add({ type: 'tick', t, ...(pass && { pass: this.handovers.named(pass, false) }) });
    if (view.idle && !idleReason) events.add({ type: 'idle', t, reason });
  }

  private switchTo(to: ThreadId, view: RuntimeView, t: number, reason: Reason, pass?: HandlerPass): void {
    const from = this.current ?? to;
    const leaver = this.threads.get(from);
    if (reason === 'exit' && leaver && leaver.state !== 'exited' && this.guessesReasons) {
      this.threads.apply({ thread: from, state: 'exited' }, t);
      leaver.hasLeft = true;
    }
    this.introduce(to, view, t);
    const isFirstSlice = this.threads.get(to)?.cpu === undefined;
    const detail = pass && { pass: this.handovers.named(pass, isFirstSlice) };
    this.events.add({ type: 'switch', t, seq: ++this.seq, from, to, reason, ...detail });
  }

  /** Makes a thread current. One that is new to us was born before it got the CPU, not when we see it. */
  private introduce(thread: ThreadId, view: RuntimeView, t: number, isRunning = false): void {
    const reports = view.threads.filter((report) => report.thread === thread);
    const known = this.threads.get(thread);
    const name = reports.findLast((report) => report.name)?.name;
    if (!known || reports.some(({ born }) => born)) {
      this.threads.spawn(thread, t, name, isRunning);
      const birth = reports.findLastIndex(({ born }) => born);
      view.threads = view.threads.filter((report) => report.thread !== thread || reports.indexOf(report) >= birth);
      for (const report of reports) report.born = false;
    } else {
      // It was taken to have exited only by the functions that it was in, and comes back to clean up.
      const revives = known.hasLeft;
      known.hasLeft = false;
      this.threads.apply({ thread, name, ...(revives && { state: 'ready' }) }, t);
    }
    this.current = thread;
  }

  /** What the current thread did up to this stop. */
  private describe(snapshot: StopSnapshot, view: RuntimeView, hasOwnRegisters: boolean): void {
    const { current, threads, events } = this;
    // The open departure will be reported with its own, earlier time.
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
    else if (!snapshot.isAtSyscall) this.idleSlices++;
  }
}
