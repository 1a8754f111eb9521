// Before part f of the exercise, main has no TCB. The first tick replaces its registers, and it never runs again.
import type { AddressSpace } from '../target/address-space.js';
import type { ThreadId } from '../trace/events.js';
import type { SampleRequest, TcbFacts, ThreadReport } from './adapter.js';
import { isMainStack } from './naming.js';
import type { ThreadRecord } from './thread-record.js';

export class MainWithoutTcb {
  private isGone = false;

  private constructor(
    private readonly space: AddressSpace,
    /** 0 where that slot is unused, and else -1, as `tid` has it. */
    readonly id: ThreadId,
    private readonly firstIndex: number,
  ) {}

  /** Undefined if the first stop is not in main, as in a run that was joined halfway. */
  static async at(space: AddressSpace, request: SampleRequest, index: number, zeroth: TcbFacts | undefined) {
    if (!isMainStack(space, await request.frames())) return undefined;
    return new MainWithoutTcb(space, zeroth?.state === 'gone' ? 0 : -1, index);
  }

  /** `tid` may name the first thread from the start, so only the stack tells when that has taken over. */
  async stillRuns(index: number | undefined, request: SampleRequest): Promise<boolean> {
    return index === this.firstIndex && isMainStack(this.space, await request.frames());
  }

  reports(current: ThreadId | undefined, records: Map<ThreadId, ThreadRecord>): ThreadReport[] {
    if (current === this.id && !this.isGone) return [{ thread: this.id, name: 'main' }];
    // A solution may also keep main in slot 0, and fill that at the first tick.
    if (this.isGone || records.get(this.id)?.tcb?.bytes.some(Boolean)) return [];
    this.isGone = true;
    records.delete(this.id);
    return [{ thread: this.id, state: 'gone' }];
  }
}
