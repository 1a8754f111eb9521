// Threads of a library in which no variable names the current one: each context is a thread.
import type { ThreadId } from '../../trace/events.js';
import type { ExecutionContext, Whereabouts } from '../contexts.js';
import type { Attributed } from './attribution.js';

export class Numbering {
  private readonly threads = new WeakMap<ExecutionContext, ThreadId>();
  /** Contexts that cannot go on once their stack is used again. */
  private readonly spent = new WeakSet<ExecutionContext>();
  private nextId = 0;

  /** `isInUserCode` is whether the context still has a frame of the program's own. */
  add({ context, landing, reason, isOneWay }: Whereabouts, isInUserCode: boolean): Attributed {
    let adopted = this.threads.has(context) ? undefined : this.adopt(context);
    const current = this.threads.get(context) ?? 0;
    if (!landing) return { current, next: current, adopted };
    if (reason === 'exit' || isOneWay || !isInUserCode) this.spent.add(context);
    else this.spent.delete(context);
    if (!this.threads.has(landing.context)) {
      const predecessor = landing.displaces.find((earlier) => earlier !== context && this.spent.has(earlier));
      adopted = this.adopt(landing.context, predecessor);
    }
    return { current, next: this.threads.get(landing.context) ?? current, adopted };
  }

  /** A stack that is used again keeps its number, so that a pool of ten stacks shows as ten threads. */
  private adopt(context: ExecutionContext, predecessor?: ExecutionContext): Attributed['adopted'] {
    const inherited = predecessor && this.threads.get(predecessor);
    if (predecessor) this.threads.delete(predecessor);
    if (predecessor) this.spent.delete(predecessor);
    const thread = inherited ?? this.nextId++;
    this.threads.set(context, thread);
    return { thread, context, isNewLife: true };
  }
}
