// Measures each thread's stack: its bounds, its high-water mark, an overflow, and whether it has been freed.
//
// Stacks go by their addresses, since the first threads start before it is known which variable names them.

import { userAddress } from '../../target/backtrace.js';
import { type Cpu, UCONTEXT } from '../../target/cpu.js';
import { unawaited } from '../../target/memory.js';
import { type ThreadId, toHex } from '../../trace/events.js';
import type { OpenFrame } from '../contexts/signal-frames.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Allocations, Release } from './allocations.js';
import type { Context } from './context.js';
import { Hooks, imported } from './hooks.js';
import { MeasuringRounds } from './rounds.js';
import { type Bounds, type Misplacement, type OwnersTcb, StackFinder } from './stack-bounds.js';
import type { UnstartedTcbs } from './unstarted-tcbs.js';
import { WatchedStack, WatchedStacks } from './watched-stack.js';

const WATCHED_CONTEXTS = 2000;
/** A signal frame further below rsp than this is on a signal stack. */
const LARGEST_FRAME_BYTES = 16384;

interface Prepared extends Bounds {
  low: number;
  isMisplaced: boolean;
}

export class Stacks implements Instrument {
  private readonly stacks = new WatchedStacks();
  private readonly finder: StackFinder;
  private readonly makecontext: Hooks<string>;
  private prepared: Prepared[] = [];
  /** The rip and rsp of threads that a tick has found at a function's first instruction, as if they were new. */
  private readonly preemptedAtEntry = new Set<string>();
  /** The only one that has been in use since its slice began. A signal's handler may run on another. */
  private onlyInUse: WatchedStack | undefined;
  private readonly rounds = new MeasuringRounds();

  constructor(
    private readonly context: Context,
    private readonly allocations: Allocations,
    private readonly unstarted: UnstartedTcbs,
  ) {
    const { target } = context;
    this.finder = new StackFinder(target, allocations);
    this.makecontext = new Hooks(target, imported(target.space, ['makecontext']));
    allocations.onRelease = (release) => this.noteRelease(release);
  }

  wantsTick(): boolean {
    return this.rounds.needsStops && this.rounds.isDue(this.context.target.now);
  }

  afterPassedTick(rsp: number): void {
    const { rounds } = this;
    const { target, threads, detector } = this.context;
    if (rounds.needsStops || !rounds.isDue(target.now)) return;
    const thread = threads.get(detector.current);
    const stack = this.stacks.at(rsp);
    this.countInRound(false);
    if (stack?.isSettled && stack.owner === thread)
      unawaited(stack.hasGrown().then((hasGrown) => hasGrown && rounds.demandStops()));
    else if (thread?.stack && thread.name !== 'main') rounds.demandStops();
  }

  async at(moment: Moment): Promise<void> {
    const { target, options, isBundled } = this.context;
    const rsp = () => target.registers.address('rsp');
    if (!options.exact) {
      const isDue = (moment.kind === 'tick' || moment.kind === 'switch-call') && this.rounds.isDue(target.now);
      if (isDue) this.countInRound(await this.measure(rsp()));
      else if (moment.kind === 'interrupt' || moment.kind === 'fault' || moment.kind === 'exit')
        await this.measure(rsp());
      return;
    }
    switch (moment.kind) {
      case 'start':
        if (!isBundled) this.makecontext.arm(WATCHED_CONTEXTS);
        return;
      case 'breakpoint':
        return this.makecontext.at(moment.address) ? this.notePrepared() : undefined;
      case 'handler-entry':
        return this.checkSignalFrame(moment.frame);
      case 'handler-return': {
        const { frame, resumed } = moment;
        await this.checkBottom(this.stacks.at(Number(frame.interrupted.cpu.rsp)));
        return this.beginSlice(Number(resumed.rsp), this.startsThread(frame.interrupted.cpu, resumed));
      }
      case 'landing':
        return this.beginSlice(rsp(), moment.isStart);
      case 'tick':
        await this.measure(rsp());
        this.onlyInUse = undefined;
        return;
      case 'other-signal':
        this.onlyInUse = undefined;
        return;
      case 'tick-dropped':
        return;
      default:
        await this.measure(rsp());
    }
  }

  /** While the runtime is being discovered no thread is known, so the place where the handler returns to has to tell. */
  private startsThread(interrupted: Cpu, resumed: Cpu): boolean {
    const { threads, detector, target } = this.context;
    const isAtEntry = ({ rip }: Cpu) => target.space.isFunctionStart(Number(rip));
    if (isAtEntry(interrupted)) this.preemptedAtEntry.add(`${interrupted.rip} ${interrupted.rsp}`);
    if (!isAtEntry(resumed) || this.preemptedAtEntry.delete(`${resumed.rip} ${resumed.rsp}`)) return false;
    return resumed.rsp !== interrupted.rsp && !this.stacks.isBoundTo(threads.get(detector.current));
  }

  private async notePrepared(): Promise<void> {
    const { target, emit } = this.context;
    this.makecontext.spend();
    const ucontext = await target.memory.read(target.registers.address('rdi'), UCONTEXT.gregs);
    if (!ucontext) return;
    const low = Number(ucontext.readBigUInt64LE(UCONTEXT.stackLow));
    const high = low + Number(ucontext.readBigUInt64LE(UCONTEXT.stackSize));
    const at = userAddress(target.space, (await target.backtrace()).frames);
    const misplacement = await this.finder.misplacedContext(low, high);
    this.unstarted.notePrepared(high);
    this.prepared = this.prepared.filter((other) => other.high !== high);
    this.prepared.push({
      low,
      high,
      source: 'context',
      block: this.finder.blockAt(low),
      isMisplaced: misplacement !== undefined,
    });
    emit((place) => ({ type: 'prepared', low: toHex(low), high: toHex(high), at: place(at) }));
    // This cannot wait for the thread's start: makecontext writes to the top of the stack, and may crash there.
    if (misplacement) this.reportMisplaced(misplacement, at);
  }

  private reportMisplaced({ how, block }: Misplacement, at = block.at): void {
    this.context.emit((place) => ({
      type: 'misplaced',
      how,
      low: toHex(block.low),
      high: toHex(block.high),
      at: place(at),
    }));
  }

  private async beginSlice(rsp: number, isStart: boolean): Promise<void> {
    const stack = isStart ? await this.start(rsp + 8) : this.stacks.at(rsp);
    this.onlyInUse = stack;
    await stack?.beginSlice();
    if (stack && isStart) this.publish(stack);
  }

  private async start(top: number): Promise<WatchedStack | undefined> {
    const { target, detector, isBundled } = this.context;
    if (isBundled) return undefined;
    const prepared = this.prepared.findLast(({ high }) => top <= high && high - top <= 256);
    this.prepared = this.prepared.filter((other) => other !== prepared);
    this.unstarted.noteStart(prepared?.high ?? top);
    const misplacement = prepared ? undefined : this.finder.misplacedTop(top);
    // While a switch is pending, this is a scheduler's stack, or it is not known yet whose.
    const tcb = detector.hasPendingSwitch ? undefined : await this.readTcb(detector.current);
    const bounds =
      misplacement || prepared?.isMisplaced ? { high: top } : (prepared ?? (await this.finder.bounds(top, tcb)));
    const stack = this.stacks.add(new WatchedStack(target, top, bounds));
    stack.isSettled = Boolean(misplacement ?? prepared ?? tcb);
    await stack.recordLeftOvers();
    if (misplacement) this.reportMisplaced(misplacement);
    return stack;
  }

  private async readTcb(thread: ThreadId | undefined): Promise<OwnersTcb | undefined> {
    if (thread === undefined) return undefined;
    const { adapter, provider } = this.context.sampler;
    const [shape, address] = [adapter?.tcb, provider?.tcbAddress(thread)];
    const bytes = address ? await shape?.read(address, this.context.target.memory.read) : undefined;
    return shape && address && bytes ? { shape, address, bytes, atStart: provider?.tcbAtStart(thread) } : undefined;
  }

  /** The running thread's stack, which is looked for if its start was not seen, and again once its TCB is known. */
  private async locate(rsp: number): Promise<WatchedStack | undefined> {
    const { target, threads, detector, sampler, isBundled } = this.context;
    await sampler.drained();
    const thread = threads.get(detector.current);
    const found = this.stacks.at(rsp);
    if (!thread?.stack || thread.name === 'main' || (found?.owner === thread && found.isSettled)) return found;
    const { low, high } = thread.stack;
    if (rsp >= high || rsp < (low ?? high - 2 ** 20) || (found && !found.hasTop(high) && !isBundled)) return found;
    // A launch by makecontext, and ohmthread's TCB, give both ends.
    const bounds =
      low === undefined || thread.stack.source
        ? await this.finder.bounds(found?.top ?? high, await this.readTcb(detector.current))
        : { low, high, source: isBundled ? undefined : ('context' as const) };
    const isOwn = found && (found.owner ?? thread) === thread;
    const stack = isOwn ? found : this.stacks.add(new WatchedStack(target, found?.top ?? high, bounds));
    if (isOwn && !stack.isSettled) this.stacks.rebound(stack, bounds);
    if (found && !isOwn && !isBundled) await stack.recordLeftOvers();
    stack.isSettled = true;
    return stack;
  }

  private countInRound(hasNews: boolean): void {
    const { target, threads, detector } = this.context;
    const living = [...threads.all()].filter(({ state }) => state !== 'exited').length;
    this.rounds.count(target.now, hasNews, detector.current, living);
  }

  /** Returns whether the stack's high-water mark has moved. */
  private async measure(rsp: number): Promise<boolean> {
    const { options, threads, detector } = this.context;
    const stack = await this.locate(rsp);
    if (!stack) return false;
    const { deepest } = stack;
    if (options.exact) await this.checkBottom(stack);
    await stack.scanIfDue(rsp, threads.get(detector.current)?.state === 'exited');
    this.publish(stack);
    return stack.deepest !== deepest;
  }

  private async checkBottom(stack: WatchedStack | undefined): Promise<void> {
    const { emit } = this.context;
    const damage = await stack?.examine(!this.allocations.seesReleases, stack === this.onlyInUse);
    if (!stack || !damage) return;
    const { low = stack.top, high } = stack.bounds;
    if (damage === 'freed') emit(() => ({ type: 'freed', low: toHex(low), high: toHex(high), holdsRsp: true }));
    else emit((place) => ({ type: 'overflow', by: 'calls', inLibrary: damage.inLibrary, at: place(damage.at) }));
  }

  private async checkSignalFrame({ address, interrupted }: OpenFrame): Promise<void> {
    const { target, emit } = this.context;
    const rsp = Number(interrupted.cpu.rsp);
    const low = this.stacks.at(rsp)?.bounds.low;
    const ucontext = await target.memory.read(address, UCONTEXT.size);
    const fromSignalStack = address - Number(ucontext?.readBigUInt64LE(UCONTEXT.stackLow));
    if (fromSignalStack >= 0 && fromSignalStack < Number(ucontext?.readBigUInt64LE(UCONTEXT.stackSize))) return;
    const bytes = rsp - (address - 8);
    if (low !== undefined && address - 8 < low && bytes <= LARGEST_FRAME_BYTES)
      emit(() => ({ type: 'overflow', by: 'signal-frame', bytes }));
  }

  private noteRelease({ low, high, function: name, at }: Release): boolean {
    const { target, emit } = this.context;
    const rsp = target.registers.address('rsp');
    const holdsRsp = rsp >= low && rsp < high;
    this.unstarted.noteRelease(low, high);
    const known = this.stacks.release(low, high);
    // free calls munmap for a large block, which is no second fault.
    if (holdsRsp ? known !== 'again' : known === 'stack') {
      emit((place) => ({ type: 'freed', low: toHex(low), high: toHex(high), holdsRsp, function: name, at: place(at) }));
    }
    return holdsRsp || known !== undefined;
  }

  /** Gives the figures to the thread whose stack this is. A scheduler's own stack is nobody's. */
  private publish(stack: WatchedStack): void {
    const { sampler, threads, events } = this.context;
    const { deepest, bounds } = stack;
    const { low, high, source } = bounds;
    sampler.afterSample((thread) => {
      const entry = threads.get(thread);
      if (thread === undefined || !entry?.stack || !stack.hasTop(entry.stack.high)) return;
      this.stacks.bind(stack, entry);
      threads.apply({ thread, deepest, ...(source && { stack: { low, high, source } }) }, events.t);
    });
  }
}
