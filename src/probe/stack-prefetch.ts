// Threads that hand the CPU on tend to do so in the same order and from the same places. So the stack that a stop
// needed is requested ahead whenever the stop before it comes again. A wrong guess costs only that request.
import type { MemoryRange } from '../gdb/client.js';

export class StackPrefetch<Run> {
  /** Reads no stack. */
  readonly plain: Run;
  /** By the stack pointer of the stop before. The first successor is kept, since preparing a run takes a while. */
  private readonly runs = new Map<number, Run>();
  private previous: MemoryRange | undefined;

  constructor(private readonly prepare: (stack: MemoryRange[]) => Run) {
    this.plain = prepare([]);
  }

  /** How to go on from a stop that needed this of a stack. */
  after(stack: MemoryRange | undefined): Run {
    return (stack && this.runs.get(stack.address)) ?? this.plain;
  }

  /** Call it for each stop, once the guest runs again. */
  learn(stack: MemoryRange | undefined): void {
    const { previous, runs } = this;
    if (stack && previous && !runs.has(previous.address)) runs.set(previous.address, this.prepare([stack]));
    this.previous = stack;
  }
}
