// QEMU blocks on the host what its guest blocks, so the kernel's list of pending signals is the guest's.
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { signalName } from '../gdb/signals.js';
import type { PendingSignals } from '../target/guest.js';

/** QEMU moves the real-time signals, by an amount that depends on its version. */
const FIRST_REAL_TIME = 32n;

function holds(status: string, field: string, signal: number): boolean {
  const mask = BigInt(`0x${new RegExp(`^${field}:\\s*(\\w+)`, 'm').exec(status)?.[1] ?? 0}`);
  const number: number | undefined = constants.signals[signalName(signal) as NodeJS.Signals];
  return number === undefined ? mask >> (FIRST_REAL_TIME - 1n) !== 0n : ((mask >> BigInt(number - 1)) & 1n) === 1n;
}

/** Undefined where there is no /proc. */
export function readPendingSignals(pid: number | undefined): PendingSignals | undefined {
  try {
    const status = readFileSync(`/proc/${pid}/status`, 'latin1');
    // `raise` sends to the thread, and a timer to the process.
    return {
      isRaised: (signal) => holds(status, 'SigPnd', signal),
      isSent: (signal) => holds(status, 'ShdPnd', signal),
    };
  } catch {
    return undefined;
  }
}
