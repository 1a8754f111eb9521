// Threads of a runtime in which no variable names the current one: each stack counts as a thread.
import type { AddressSpace } from '../address-space.js';
import type { Description, Occasion, Roster, View } from './description.js';
import { ThreadRecord } from './thread-record.js';

export class StackRoster implements Roster {
  private readonly known = new Set<number>();

  constructor(
    private readonly description: Description,
    private readonly space: AddressSpace,
  ) {}

  tcbAddress(): undefined {
    return undefined;
  }

  async observe({ stackId, frames }: Occasion): Promise<{ view: Promise<View> }> {
    const view: View = { current: stackId, onItsStack: true, threads: [] };
    if (stackId !== undefined && !this.known.has(stackId)) {
      this.known.add(stackId);
      view.threads.push(new ThreadRecord(stackId, undefined, this.description, this.space).locate(await frames()));
    }
    return { view: Promise.resolve(view) };
  }
}
