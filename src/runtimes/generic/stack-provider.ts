// Threads of a runtime in which no variable names the current one: each stack counts as a thread.
import type { AddressSpace } from '../../target/address-space.js';
import type { Launch, RuntimeAdapter, RuntimeView, SampleRequest, ThreadProvider, ThreadReport } from '../adapter.js';
import { ThreadRecord } from '../thread-record.js';

export class StackProvider implements ThreadProvider {
  private readonly known = new Set<number>();
  /** What the last stop was about to start. */
  private launch: Launch | undefined;
  private leaving: number | undefined;

  constructor(
    private readonly adapter: RuntimeAdapter,
    private readonly space: AddressSpace,
  ) {}

  tcbAddress(): undefined {
    return undefined;
  }

  async observe({ stackId = 1, frames, contexts, isExit }: SampleRequest): Promise<{ view: Promise<RuntimeView> }> {
    const current = stackId - 1;
    const threads: ThreadReport[] = [];
    if (this.leaving !== undefined && this.leaving !== current) this.known.delete(this.leaving);
    if (isExit || this.leaving !== current) this.leaving = isExit ? current : undefined;
    if (!this.known.has(current)) {
      this.known.add(current);
      const record = new ThreadRecord(current, undefined, this.adapter, this.space);
      if (this.launch) threads.push(record.start(this.launch));
      threads.push(record.locate(await frames()));
    }
    this.launch = contexts?.launch;
    return { view: Promise.resolve({ current, onItsStack: true, threads }) };
  }
}
