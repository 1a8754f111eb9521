// The guest's own numbers for the signals that serve as ticks. The host's may differ, and so do the stub's.
import { signalName } from '../gdb/signals.js';

// biome-ignore format: a table
const NUMBERS: Record<string, number> = {
  SIGHUP: 1, SIGINT: 2, SIGTRAP: 5, SIGUSR1: 10, SIGUSR2: 12, SIGALRM: 14, SIGURG: 23, SIGVTALRM: 26, SIGPROF: 27, SIGIO: 29,
};

/** In the order of ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
export const TIMER_SIGNALS = ['SIGALRM', 'SIGVTALRM', 'SIGPROF'];

export const linuxNumber = (name: string): number => NUMBERS[name] ?? Number(name.slice(3));

/** The signals that may be the tick, given the stub's number for it if that is known. */
export const tickCandidates = (tick: number | undefined): string[] =>
  tick === undefined ? TIMER_SIGNALS : [signalName(tick)];

export function isInSet(set: Buffer | undefined, name: string): boolean {
  const bit = linuxNumber(name) - 1;
  return ((set?.[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0;
}
