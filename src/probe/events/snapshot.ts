import type { Frame } from '../../elf/index.js';
import type { Cause } from '../../runtimes/adapter.js';
import type { Cpu } from '../../target/cpu.js';
import type { HandlerPass, OutputEvent } from '../../trace/events.js';
import type { Resumption, Suspension } from '../contexts/suspensions.js';

export type OutputPiece = Pick<OutputEvent, 'stream' | 'text'>;

/** What one stop showed, apart from the runtime's own data. */
export interface StopSnapshot {
  cause: Cause;
  t: number;
  cpu: Cpu;
  /** As many as were needed to find the program's own code, or all of them if `whole`. */
  frames: Frame[];
  whole: boolean;
  /** Which stack `cpu` is on. Only for runtimes that switch outside the handler, as are the next three. */
  context?: number;
  suspended?: Suspension[];
  resumed?: Resumption;
  /** It is not known how the guest came to another stack. */
  isUnseen?: boolean;
  /** The guest sent this tick itself. */
  raised: boolean;
  pass?: HandlerPass;
  /** What was printed since the stop before. */
  output: OutputPiece[];
  watches: [name: string, value: string][];
}
