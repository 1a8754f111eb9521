// The events that carry the registers with which a thread leaves and comes back, with every address in them named.
import type { Context, HandlerPass, ThreadId, ThreadStart } from '../../trace/events.js';
import type { Resumption, Suspension } from '../contexts/suspensions.js';
import type { EventBuffer } from './event-buffer.js';

const defined = <T extends object>(members: T): T =>
  Object.fromEntries(Object.entries(members).filter(([, value]) => value !== undefined)) as T;

export class Handovers {
  constructor(private readonly events: EventBuffer) {}

  /** `named` is the thread that the variable had moved on to when the latest tick came. */
  suspend(t: number, thread: ThreadId, suspensions: Suspension[], named: ThreadId | undefined): void {
    const latestTick = suspensions.findLast(({ by }) => by === 'signal');
    for (const suspension of suspensions) {
      this.name(suspension.context);
      const at = suspension.at === undefined ? undefined : this.events.place(suspension.at);
      this.events.add(
        defined({
          ...suspension,
          type: 'suspend',
          t,
          thread,
          at,
          named: suspension === latestTick ? named : undefined,
        }),
      );
    }
  }

  resume(t: number, thread: ThreadId, resumption: Resumption): void {
    this.name(resumption.context, resumption.start);
    this.events.add(defined({ ...resumption, type: 'resume', t, thread }));
  }

  /** A handler may also send a thread to a function's entry on a detour, which is no start. */
  named({ start, ...pass }: HandlerPass, isFirstSlice: boolean): HandlerPass {
    const isStart = start && isFirstSlice;
    this.name(pass.interrupted);
    this.name(pass.resumed, isStart ? start : undefined);
    return isStart ? { ...pass, start } : pass;
  }

  private name({ regs }: Context, start?: ThreadStart): void {
    for (const value of Object.values(regs)) this.events.value(BigInt(value));
    this.events.place(Number(regs.rip));
    if (start?.returnAddress) this.events.value(BigInt(start.returnAddress));
  }
}
