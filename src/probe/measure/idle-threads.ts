// Finds the threads that a library keeps for when no other can run. They are runnable, and rightly passed over.
import { idleThreadVariables } from '../../runtimes/generic/candidates.js';
import type { Global } from '../../runtimes/global.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';

export class IdleThreads implements Instrument {
  private variables: Global[] | undefined;
  private readonly reported = new WeakSet<object>();
  /** Such a thread is set up early, so the looks get ever rarer. */
  private dueAt = 1;
  private stops = 0;

  constructor(private readonly context: Context) {}

  async at({ kind }: Moment): Promise<void> {
    const { sampler, target, threads, emit } = this.context;
    const shape = sampler.adapter?.kind === 'other' ? sampler.adapter.tcb : undefined;
    if (!shape || (kind !== 'tick' && kind !== 'switch-call') || ++this.stops < this.dueAt) return;
    this.dueAt *= 2;
    this.variables ??= idleThreadVariables(target.space, shape.type);
    for (const variable of this.variables) {
      const tcb = await variable.locateTarget(target.memory);
      const thread = tcb ? [...threads.ids()].find((id) => sampler.provider?.tcbAddress(id) === tcb) : undefined;
      const entry = threads.get(thread);
      if (thread === undefined || !entry || this.reported.has(entry)) continue;
      this.reported.add(entry);
      emit(() => ({ type: 'idle-thread', thread, variable: variable.text }));
    }
  }
}
