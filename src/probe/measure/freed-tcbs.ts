// Sees the current-thread variable be pointed at a TCB that has been freed.
import { userAddress } from '../../target/backtrace.js';
import { type ThreadId, toHex } from '../../trace/events.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Allocations } from './allocations.js';
import { type Block, mayBeTcb, sizeOf } from './block.js';
import type { Context } from './context.js';

interface Freed {
  at?: number;
  /**
   * A thread may well free its own TCB on its way out, so that one counts only once the variable has moved on.
   * Undefined if it was not known yet which variable that is.
   */
  isStillCurrent?: boolean;
}

export class FreedTcbs implements Instrument {
  /** Both go by the TCBs' addresses. */
  private readonly freed = new Map<number, Freed>();
  private readonly owners = new Map<number, ThreadId>();

  constructor(
    private readonly context: Context,
    private readonly allocations: Allocations,
  ) {
    allocations.onFree = (low, block) => this.noteFree(low, block);
    allocations.onAllocate = (size, low) => this.noteAllocation(size, low);
  }

  async at({ kind }: Moment): Promise<void> {
    const { sampler, detector, emit } = this.context;
    const isDue = kind === 'switch-call' || kind === 'handler-return' || kind === 'fault';
    if (!isDue || !this.allocations.isComplete || detector.current === undefined) return;
    const own = sampler.provider?.tcbAddress(detector.current);
    if (own && !this.freed.has(own)) this.owners.set(own, detector.current);
    const tcb = this.freed.size > 0 ? await this.readCurrent() : undefined;
    if (tcb === undefined) return;
    for (const [address, other] of this.freed) if (address !== tcb) other.isStillCurrent = false;
    const [freed, thread] = [this.freed.get(tcb), this.owners.get(tcb) ?? detector.current];
    if (!freed || (freed.isStillCurrent ?? kind !== 'fault')) return;
    this.freed.delete(tcb);
    emit((place) => ({ type: 'corrupt', thread, what: 'freed', value: toHex(tcb), at: place(freed.at) }));
  }

  private async readCurrent(): Promise<number | undefined> {
    const { sampler, target } = this.context;
    const current = sampler.adapter?.current;
    return current?.type.kind === 'pointer' ? current.readNumber(target.memory) : undefined;
  }

  private async noteFree(low: number, block: Block | undefined): Promise<void> {
    const { sampler, target } = this.context;
    const isTcb = this.owners.has(low) || (block && sampler.tcbSizes.some((size) => mayBeTcb(sizeOf(block), size)));
    if (!isTcb) return;
    const current = await this.readCurrent();
    const at = userAddress(target.space, (await target.backtrace()).frames);
    this.freed.set(low, { at, isStillCurrent: current === undefined ? undefined : current === low });
  }

  /** A block whose address is not followed may lie anywhere, and may be the TCB of a derived class. */
  private noteAllocation(size: number, low: number | undefined): void {
    if (this.context.sampler.tcbSizes.every((tcb) => size < tcb)) return;
    for (const address of this.freed.keys()) {
      if (low !== undefined && (address < low || address >= low + size)) continue;
      this.freed.delete(address);
      this.owners.delete(address);
    }
  }
}
