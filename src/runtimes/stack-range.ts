import type { Range } from './adapter.js';

/** The usual limit of the process's own stack. The bottoms of all other stacks are measured, in src/probe/measure. */
const MAIN_STACK = 8 << 20;

export const mainStack = (top: number): Range => ({ low: top - MAIN_STACK, high: top });
