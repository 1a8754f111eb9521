// How the guest ended. The place has to be noted beforehand, since the last stop reply tells only the status.
import { signalName } from '../gdb/signals.js';
import type { GuestEnd } from '../target/target.js';
import type { EndEvent } from '../trace/events.js';
import type { EventBuffer } from './events/event-buffer.js';
import { explainFault, type Fault } from './fault.js';

export type EndFacts = Omit<EndEvent, 'type' | 't'>;

export class Ending {
  private latestFault: Fault | undefined;
  private exitAt: number | undefined;

  constructor(private readonly events: EventBuffer) {}

  /** The latest signal that may end the guest. */
  get fault(): Fault | undefined {
    return this.latestFault;
  }

  noteFault(fault: Fault): void {
    this.latestFault = fault;
  }

  noteExit(at: number): void {
    this.exitAt = at;
  }

  describe(end: GuestEnd): EndFacts {
    const { fault, exitAt, events } = this;
    if (end.kind === 'exited') return { how: 'exit', status: end.status, ...(exitAt && { at: events.place(exitAt) }) };
    const facts: EndFacts = { how: 'signal', signal: signalName(end.signal) };
    if (fault?.signal !== end.signal) return facts;
    // The run is lost and not crashed, so that no verdict is drawn from this end.
    if (fault.unemulated) return { ...facts, how: 'lost', at: events.place(fault.at), message: fault.unemulated };
    const { inHandler, emulatorBug } = fault;
    const message = explainFault(fault);
    return { ...facts, at: events.place(fault.at), inHandler, emulatorBug, ...(message && { message }) };
  }
}
