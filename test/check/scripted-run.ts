// Made-up runs, for the cases that a real guest cannot be made to show at will.
import { createChecker } from '../../src/check/checker.js';
import {
  type Context,
  type FpuRegisters,
  GENERAL_REGISTERS,
  type Registers,
  type RuntimeInfo,
  type SwitchEvent,
  type TraceEvent,
} from '../../src/trace/events.js';
import { HEADER } from '../trace/helpers.js';

type Untimed<Event> = Event extends TraceEvent ? Omit<Event, 't'> : never;

const ZEROS = Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, '0x0'])) as Registers;
const SEES = { creation: true, states: true, waits: true, retval: true, allSwitches: true };

export const context = (regs: Partial<Registers> = {}, fpu?: FpuRegisters): Context => ({
  regs: { ...ZEROS, ...regs },
  fpu,
});

/** Threads 1 to `threads` exist, and thread 1 runs. */
export class ScriptedRun {
  readonly checker = createChecker({ ...HEADER, exact: true });
  current = 1;
  private seq = 0;
  private t = 0;

  constructor(threads: number, kind: RuntimeInfo['kind'] = 'exercise') {
    this.add({ type: 'runtime', kind, fields: [], sees: SEES, quantumUs: 10_000 });
    for (let thread = 1; thread <= threads; thread++) {
      this.add({ type: 'spawn', thread, name: 'work', running: thread === 1 });
    }
  }

  add(...events: Untimed<TraceEvent>[]): this {
    this.checker.add(events.map((event) => ({ ...event, t: this.t })));
    return this;
  }

  /** Lets a quantum pass. Picking the current thread makes it a tick. */
  pick(to: number, details: Partial<SwitchEvent> = {}, sliceUs = 10_000): this {
    const from = this.current;
    this.t += sliceUs;
    this.current = to;
    return this.add(
      to === from ? { type: 'tick' } : { type: 'switch', seq: ++this.seq, from, to, reason: 'timer', ...details },
    );
  }

  get broken(): string[] {
    return this.checker.result().findings.map(({ rule }) => rule);
  }
}
