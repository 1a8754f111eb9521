import type { Frame } from '../../elf/index.js';
import type { Cause } from '../../runtimes/adapter.js';
import type { Cpu } from '../../target/cpu.js';
import type { HandlerPass, OutputEvent, Reason } from '../../trace/events.js';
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
  /** Which stack `cpu` is on. Only for runtimes that switch outside the handler, as are the next four. */
  context?: number;
  suspended?: Suspension[];
  resumed?: Resumption;
  /** Why the thread gives up the CPU, going by the functions that it is in. */
  reasonByCallers?: Reason;
  /** It is not known how the guest came to another stack. */
  isUnseen?: boolean;
  /** The guest sent this tick itself. */
  raised: boolean;
  /** It has just made a system call, or is about to make one again. */
  isAtSyscall: boolean;
  pass?: HandlerPass;
  /** What was printed since the stop before. */
  output: OutputPiece[];
  watches: [name: string, value: string][];
}
