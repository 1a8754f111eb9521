// Remembers what blocked the tick last. Whether it is blocked is asked of the kernel, and only then is this used.
import type { StallEvent } from '../../trace/measurements.js';
import type { Instrument, Moment } from '../instrument.js';
import { isInSet, tickCandidates } from '../signal-numbers.js';
import { type Context, ownCallers } from './context.js';
import { Hooks, imported } from './hooks.js';

const SIG = { BLOCK: 0, UNBLOCK: 1, SETMASK: 2 };
/** Where the mask lies in a `ucontext`, and in a jmp_buf behind the flag that says whether it was saved. */
const UC_SIGMASK = 296;
const JMP_BUF = { maskWasSaved: 64, mask: 72 };
/** The calls of sigprocmask that are watched in one slice. */
const CALLS_A_SLICE = 12;
const MOST_SAVED = 4096;

export interface Blocker {
  how: NonNullable<StallEvent['blockedBy']>['how'];
  function?: string;
  callers: number[];
}

export class Blockers implements Instrument {
  /** `unknown` is for a stretch in which calls were not watched. */
  private blocker: Blocker | 'handler' | 'unknown' | undefined;
  /** By the address of a context, why it was saved with the tick blocked. */
  private readonly saved = new Map<number, Blocker>();
  private readonly hooks: Hooks<string>;
  /** Where the calls that block SIGTRAP return to, by the rsp after them. A tick may come before one has. */
  private readonly returns = new Map<number, number>();
  /** By the thread's rsp, a call that was about to block the tick when one came. It completes unseen. */
  private readonly preemptedCalls = new Map<number, Blocker>();

  constructor(private readonly context: Context) {
    const { target } = context;
    this.hooks = new Hooks(target, imported(target.space, ['sigprocmask', 'pthread_sigmask']));
  }

  get latest(): Blocker | undefined {
    return typeof this.blocker === 'object' ? this.blocker : undefined;
  }

  async at(moment: Moment): Promise<void> {
    if (moment.kind === 'breakpoint') {
      this.noteReturn(moment.address);
      return this.atCall(this.hooks.at(moment.address));
    }
    if (moment.kind === 'start' || moment.kind === 'tick' || moment.kind === 'switch-call')
      this.hooks.arm(CALLS_A_SLICE);
    if (moment.kind === 'tick') this.atTick();
    if (moment.kind === 'switch-call') await this.atSwitchCall(moment.function);
    if (moment.kind === 'handler-return') {
      const rsp = Number(moment.resumed.rsp);
      const blocks = await this.holdsTick(moment.frame.address + UC_SIGMASK);
      this.blocker = blocks ? { how: 'frame', callers: [] } : this.preemptedCalls.get(rsp);
      this.preemptedCalls.delete(rsp);
    }
  }

  private atTick(): void {
    const rsp = this.context.target.registers.address('rsp');
    if (this.latest?.how === 'call' && this.preemptedCalls.size < MOST_SAVED) this.preemptedCalls.set(rsp, this.latest);
    else this.preemptedCalls.delete(rsp);
    this.blocker = 'handler';
  }

  private async holdsTick(set: number): Promise<boolean> {
    const { target, ticks } = this.context;
    const bytes = await target.memory.read(set, 8);
    return tickCandidates(ticks.signal).some((signal) => isInSet(bytes, signal));
  }

  private async here(how: Blocker['how'], name: string | undefined): Promise<Blocker> {
    const { target } = this.context;
    return { how, function: name, callers: ownCallers(target.space, (await target.backtrace()).frames).slice(0, 2) };
  }

  private async atCall(name: string | undefined): Promise<void> {
    if (!name) return;
    const { registers } = this.context.target;
    const [how, set] = [Number(BigInt.asIntN(32, registers.get('rdi'))), registers.address('rsi')];
    const holdsTick = set !== 0 && (await this.holdsTick(set));
    if (set !== 0 && (holdsTick ? how === SIG.UNBLOCK : how === SIG.SETMASK)) this.blocker = undefined;
    // A call that finds it blocked already is not what blocked it.
    else if (holdsTick && (this.blocker === undefined || this.blocker === 'unknown'))
      this.blocker = await this.here('call', name);
    if (set !== 0 && how !== SIG.UNBLOCK) await this.keepInterruptible(set);
    this.hooks.spend();
    // A thread that has come with the tick blocked, and has made all of these calls without letting it in, never does.
    if (!this.hooks.isArmed && (this.latest?.how ?? 'call') === 'call') this.blocker = 'unknown';
  }

  /** A guest that blocks SIGTRAP could not be stopped any more. A breakpoint unblocks it, so one follows the call. */
  private async keepInterruptible(set: number): Promise<void> {
    const { target } = this.context;
    if (!isInSet(await target.memory.read(set, 8), 'SIGTRAP')) return;
    const rsp = target.registers.address('rsp');
    const address = await target.memory.readPointer(rsp);
    if (address === undefined || this.returns.has(rsp + 8)) return;
    this.returns.set(rsp + 8, address);
    target.addBreakpoint(address);
  }

  private noteReturn(address: number): void {
    const { target } = this.context;
    const rsp = target.registers.address('rsp');
    if (this.returns.get(rsp) !== address) return;
    this.returns.delete(rsp);
    target.removeBreakpoint(address);
  }

  private async atSwitchCall(name = ''): Promise<void> {
    const { registers, memory } = this.context.target;
    const [first, second] = [registers.address('rdi'), registers.address('rsi')];
    if (/^(?:swap|set)context$/.test(name)) {
      const loaded = name === 'swapcontext' ? second : first;
      if (name === 'swapcontext') this.save(first);
      const blocks = await this.holdsTick(loaded + UC_SIGMASK);
      const earlier = this.saved.get(loaded);
      this.saved.delete(loaded);
      this.blocker = blocks ? (earlier ?? (await this.here('context', name))) : undefined;
      return;
    }
    const isJump = /^_*(?:sig)?longjmp/.test(name);
    if (isJump && (await memory.read(first + JMP_BUF.maskWasSaved, 4))?.some(Boolean)) {
      this.blocker = (await this.holdsTick(first + JMP_BUF.mask)) ? await this.here('jump-mask', name) : undefined;
    } else if (this.blocker === 'handler')
      this.blocker = await this.here(isJump ? 'jump' : 'switch', name || undefined);
  }

  private save(context: number): void {
    if (this.latest?.how === 'call' && this.saved.size < MOST_SAVED) this.saved.set(context, this.latest);
    else this.saved.delete(context);
  }
}
