// What is known of a signal that may end the guest, taken before it is delivered.
import type { Frame } from '../elf/index.js';
import { signalName } from '../gdb/signals.js';
import { isInHandler, userAddress } from '../target/backtrace.js';
import type { Target } from '../target/target.js';
import { isMisaligned } from './contexts/realign.js';
import { instructionsAround } from './inspect/code.js';
import { explainUnemulated } from './unemulated.js';

const HARMLESS = /^SIG(?:CHLD|WINCH|URG|CONT|STOP|TSTP|TTIN|TTOU)$/;
const NEEDS_ALIGNMENT = /^(?!v?movu|v?movdqu|v?movs[sd]|v?mov[dq] |v?mov[lh])(?=.*(?:%[xy]mm|save|rstor)).*\(%r[sb]p/;

export interface Fault {
  signal: number;
  rip: number;
  at: number;
  inHandler: boolean;
  emulatorBug: boolean;
  /** The innermost function, where it is not the program's own. */
  inside?: string;
  /** Why the program could not go on through no fault of its own, if it met an instruction that QEMU lacks. */
  unemulated?: string;
}

export const mayBeFatal = (signal: number): boolean => !HARMLESS.test(signalName(signal));

/** An aligned access to a readable stack, below a signal frame that is itself 8 bytes off. */
async function isMisalignedHandler({ space, memory, registers, rip }: Target, frames: Frame[]): Promise<boolean> {
  const signalFrame = frames.find((frame) => frame.isSignalFrame);
  if (!signalFrame || !isMisaligned(signalFrame.sp) || !(await memory.read(registers.address('rsp'), 8))) return false;
  const listing = instructionsAround(space, rip);
  return 'value' in listing && listing.value.some(({ current, text }) => current && NEEDS_ALIGNMENT.test(text));
}

export async function examineFault(target: Target, frames: Frame[]): Promise<Fault> {
  const { space, signal, rip } = target;
  const at = userAddress(space, frames) ?? rip;
  const emulatorBug = /SEGV|BUS/.test(signalName(signal)) && (await isMisalignedHandler(target, frames));
  const inside = at === rip ? undefined : space.placeAt(rip).function;
  const unemulated = signalName(signal) === 'SIGILL' ? explainUnemulated(space, rip) : undefined;
  return { unemulated, signal, rip, at, inHandler: isInHandler(frames), emulatorBug, inside };
}

export function explainFault({ emulatorBug, inside }: Fault): string | undefined {
  if (emulatorBug) return 'QEMU 7.2 to 9.0 do this: use 9.1 or later, or build with -mincoming-stack-boundary=3.';
  return inside && `The fault was inside ${inside}.`;
}
