// QEMU shares its standard error with the guest. This tells what QEMU itself says there, and what its end means.
import { signalNumber } from '../gdb/signals.js';

const FATAL_SIGNAL_NOTICE = /qemu: uncaught target signal \d+ \([^)\n]*\) - [a-z ]+\n/g;
/** A guest's own signal is reported through the stub. If one of these ends QEMU with no such report, it is QEMU's. */
const CRASH = /^SIG(?:ABRT|SEGV|BUS|ILL|FPE)$/;
const CRASH_REPORT = /(?:qemu(?:-x86_64[\w-]*)?: (?!uncaught)|Bail out! |tcg fatal error).*/;
const LONGEST_QUOTE = 200;

/** QEMU writes this notice in one piece when a signal ends the guest, which the end of the run says already. */
export function withoutFatalSignalNotice(bytes: Buffer): Buffer {
  if (!bytes.includes('qemu: uncaught')) return bytes;
  return Buffer.from(bytes.toString('latin1').replace(FATAL_SIGNAL_NOTICE, ''), 'latin1');
}

export interface EmulatorEnd {
  status: number | null;
  signal: string | null;
}

export function describeEnd({ status, signal }: EmulatorEnd): string {
  if (signal) return `was killed by ${signal}`;
  return status === null ? 'could not be run' : `exited with status ${status}`;
}

/** A recent QEMU leaves a signal without a handler to the kernel, unless it is a fault. That ends QEMU with the guest. */
export function unreportedGuestSignal({ signal }: EmulatorEnd): number | undefined {
  return signal && signal !== 'SIGKILL' && !CRASH.test(signal) ? signalNumber(signal) : undefined;
}

/** For a QEMU that ended while its guest was running. `stderr` is the last that was written there. */
export function explainEnd(end: EmulatorEnd, stderr: string): string {
  const report = CRASH_REPORT.exec(stderr)?.[0].slice(0, LONGEST_QUOTE);
  // Where the guest's signals are in the way of QEMU's own abort(), that ends with status 127 instead.
  if (!CRASH.test(end.signal ?? '') && !(report && end.status)) {
    return `QEMU ${describeEnd(end)} while the guest was running. Run it again; if that repeats, check memory and limits.`;
  }
  return (
    `QEMU itself crashed${report ? `, saying "${report}"` : ` with ${end.signal}`}. ` +
    'That is a fault in the emulator, and no crash of the program. Try a newer QEMU: `ohmscope doctor` says how to get one.'
  );
}
