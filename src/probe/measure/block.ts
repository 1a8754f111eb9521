import type { StackSource } from '../../trace/measurements.js';

export const SMALLEST_STACK = 512;

/** Memory that was allocated in one piece. It may hold one stack or several. */
export interface Block {
  low: number;
  high: number;
  source: Extract<StackSource, 'heap' | 'mapping' | 'array'>;
  /** The line that allocated it. */
  at?: number;
}
