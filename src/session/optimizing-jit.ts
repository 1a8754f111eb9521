import { setFlagsFromString } from 'node:v8';

/**
 * V8's optimising compiler works on other threads early in a run, and on a small machine that takes
 * more time from the guest than the faster code gives back. Only for a process that does nothing but watch a guest.
 */
export function disableOptimizingJit(): void {
  setFlagsFromString('--no-turbofan');
  setFlagsFromString('--no-maglev');
}
