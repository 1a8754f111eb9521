// Threads that wait by spinning or yielding stay runnable, so no state shows a deadlock among them. Once each thread
// that can run has been found in such a wait again and again, breakpoints show whether any of those calls ever returns.
import type { Frame } from '../../elf/index.js';
import { holdsAddress } from '../../runtimes/stack-range.js';
import { waitsForAnother } from '../contexts/reason-by-callers.js';
import type { ReportedThread } from '../events/thread-table.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';

/** How often in a row each must be found there. It doubles after each return, since a breakpoint slows its page. */
const FIRST_REPEATS = 4;
const MOST_THREADS = 64;
/** A tick may find a loop at any of its instructions, so a wait has several. */
const MOST_SNAPSHOTS = 32;
const COMPARED_BYTES = 512;
/** By their DWARF numbers. */
const CALLEE_SAVED = [3, 6, 12, 13, 14, 15];

interface Wait {
  /** Where in the waiting function it was first found. */
  at: number;
  returnsTo: number;
  sp: number;
  /** That function's registers and locals. A wait comes back to the same ones, and work that is named like one does not. */
  snapshots: Set<string>;
  repeats: number;
}

export class SpinWaits implements Instrument {
  private waits = new WeakMap<ReportedThread, Wait>();
  private repeatsNeeded = FIRST_REPEATS;
  private breakpoints: number[] = [];

  constructor(private readonly context: Context) {}

  async at(moment: Moment): Promise<void> {
    const { threads, detector, target } = this.context;
    if (moment.kind === 'breakpoint' && this.breakpoints.includes(moment.address)) this.noteReturn();
    const thread = threads.get(detector.current);
    if ((moment.kind !== 'tick' && moment.kind !== 'switch-call') || !thread) return;
    // A scheduler's own stack says nothing of the thread.
    if (holdsAddress(thread.stack, target.registers.address('rsp'))) await this.see(thread);
  }

  private async see(thread: ReportedThread): Promise<void> {
    const { target } = this.context;
    const { frames } = await target.backtrace();
    const index = frames.findIndex(({ lookupPc }) => {
      const name = target.space.isUserCode(lookupPc) ? target.space.symbolAt(lookupPc)?.name : undefined;
      return name !== undefined && name !== thread.name && waitsForAnother(name);
    });
    const [frame, caller] = [frames[index], frames[index + 1]];
    const wait = this.waits.get(thread);
    if (frame && wait && caller?.pc === wait.returnsTo && caller.sp === wait.sp) {
      const snapshot = await this.snapshotOf(frame, caller);
      wait.repeats = wait.snapshots.has(snapshot) ? wait.repeats + 1 : 0;
      if (wait.snapshots.size < MOST_SNAPSHOTS) wait.snapshots.add(snapshot);
      else if (wait.repeats === 0) this.disarm();
      if (wait.repeats >= this.repeatsNeeded && this.breakpoints.length === 0) this.armIfAllWait();
      return;
    }
    this.disarm();
    if (!frame || !caller || caller.sp <= frame.sp) this.waits.delete(thread);
    else
      this.waits.set(thread, {
        at: frame.lookupPc,
        returnsTo: caller.pc,
        sp: caller.sp,
        snapshots: new Set(),
        repeats: 0,
      });
  }

  private async snapshotOf({ pc, lookupPc, sp, registers = [] }: Frame, caller: Frame): Promise<string> {
    const { memory } = this.context.target;
    const length = Math.min(caller.sp - sp, COMPARED_BYTES);
    // A function that is interrupted has values in all registers, and one that makes a call only in those that it keeps.
    const kept = pc === lookupPc ? registers : CALLEE_SAVED.map((number) => registers[number]);
    const values = await Promise.all([
      memory.read(caller.sp - length, length).then((locals) => locals?.toString('hex')),
      ...kept.map((value) => (typeof value === 'object' ? memory.readPointer(Number(value.savedAt)) : value)),
    ]);
    return values.join();
  }

  private armIfAllWait(): void {
    const { threads, target, emit } = this.context;
    const spinners: (Wait & { thread: number })[] = [];
    for (const thread of threads.ids()) {
      const entry = threads.get(thread);
      if (!entry || entry.state === 'exited' || entry.state === 'waiting') continue;
      const wait = this.waits.get(entry);
      if (!wait || wait.repeats < this.repeatsNeeded || spinners.push({ ...wait, thread }) > MOST_THREADS) return;
    }
    if (spinners.length === 0) return;
    this.breakpoints = spinners.map(({ returnsTo }) => returnsTo);
    for (const address of this.breakpoints) target.addBreakpoint(address);
    emit((place) => ({ type: 'spinning', waits: spinners.map(({ thread, at }) => ({ thread, at: place(at) })) }));
  }

  private noteReturn(): void {
    this.disarm();
    this.waits = new WeakMap();
    this.repeatsNeeded *= 2;
  }

  private disarm(): void {
    if (this.breakpoints.length === 0) return;
    for (const address of this.breakpoints.splice(0)) this.context.target.removeBreakpoint(address);
    this.context.emit(() => ({ type: 'spinning', waits: [] }));
  }
}
