// Tells how the tick is handled: whether the kernel resets the handler, and where the signal stack is.
import { signalName } from '../../gdb/signals.js';
import { UCONTEXT } from '../../target/cpu.js';
import type { GuestSyscalls } from '../../target/guest-syscalls.js';
import { toHex } from '../../trace/events.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';
import { askAction } from './signal-state.js';

export class HandlerSetting implements Instrument {
  private reported: string | undefined;
  private signalStack = { low: 0n, size: 0n };

  constructor(
    private readonly context: Context,
    private readonly syscalls: GuestSyscalls,
  ) {}

  async at(moment: Moment): Promise<void> {
    if (moment.kind === 'landing' && moment.isStart) this.atThreadStart();
    if (moment.kind !== 'handler-entry') return;
    const { target, ticks, emit, isBundled } = this.context;
    const ucontext = await target.memory.read(moment.frame.address, UCONTEXT.size);
    const [low = 0n, size = 0n] = [UCONTEXT.stackLow, UCONTEXT.stackSize].map((at) => ucontext?.readBigUInt64LE(at));
    const setting = `${low},${size}`;
    if (setting === this.reported) return;
    const { signal } = ticks;
    const asks = this.reported === undefined && signal !== undefined && !isBundled;
    // Where the handler does not block the tick, one is often waiting by now.
    const goesOnAfter = (arrived: number) => arrived === signal;
    const action = asks
      ? await this.syscalls.run((ask) => askAction(ask, signalName(signal)), { goesOnAfter })
      : undefined;
    // If another signal has cut the question short, it is asked again at the next tick.
    if (action || !target.signal) this.reported = setting;
    this.signalStack = { low, size };
    const signalStack = size > 0n ? { low: toHex(low), high: toHex(low + size) } : undefined;
    emit(() => ({ type: 'handler', resets: action === 'default' || undefined, signalStack }));
  }

  /** A thread that starts on the signal stack has been given it as its own. */
  private atThreadStart(): void {
    const { target, emit } = this.context;
    const offset = target.registers.get('rsp') - this.signalStack.low;
    if (offset < 0n || offset >= this.signalStack.size) return;
    this.reported = undefined;
    this.signalStack = { low: 0n, size: 0n };
    emit(() => ({ type: 'handler' }));
  }
}
