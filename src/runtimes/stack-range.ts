import type { Range } from './adapter.js';

/** The usual limit of the process's own stack. The bottoms of all other stacks are measured, in src/probe/measure. */
const MAIN_STACK = 8 << 20;

export const mainStack = (top: number): Range => ({ low: top - MAIN_STACK, high: top });

/** A stack whose bottom is not known is taken to be as large as main's. */
export const holdsAddress = (stack: Range | undefined, address: number): boolean =>
  stack !== undefined && address < stack.high && address >= (stack.low ?? stack.high - MAIN_STACK);
