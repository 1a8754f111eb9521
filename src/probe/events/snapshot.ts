import type { Frame } from '../../elf/index.js';
import type { Cause } from '../../runtimes/adapter.js';
import type { Cpu } from '../../target/cpu.js';
import type { HandlerPass, OutputEvent } from '../../trace/events.js';

export type OutputPiece = Pick<OutputEvent, 'stream' | 'text'>;

/** What one stop showed, apart from the runtime's own data. */
export interface StopSnapshot {
  cause: Cause;
  t: number;
  cpu: Cpu;
  /** As many as were needed to find the program's own code, or all of them if `whole`. */
  frames: Frame[];
  whole: boolean;
  stackId?: number;
  /** The guest sent this tick itself. */
  raised: boolean;
  pass?: HandlerPass;
  /** What was printed since the stop before. */
  output: OutputPiece[];
  watches: [name: string, value: string][];
}
