// How a program comes to its end: the cause of a fault, and a thread that returns into exit().
import type { Frame } from '../../elf/index.js';
import { signalName } from '../../gdb/signals.js';
import { userAddress } from '../../target/backtrace.js';
import { readableByGuest } from '../../target/protections.js';
import { hasJustRaised } from '../../target/syscalls.js';
import type { Target } from '../../target/target.js';
import { toHex } from '../../trace/events.js';
import type { FaultEvent } from '../../trace/measurements.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Allocations } from './allocations.js';
import { isScaledEnd } from './block.js';
import { type Context, calledFunction, ownCallers } from './context.js';
import { decodeAccesses, failedAccess } from './failed-access.js';

/** Where glibc keeps rsp and rip in a jmp_buf. */
const JMP_BUF = { rsp: 48, rip: 56 };
/** Less than any signal frame, with the red zone above it. */
const SMALLEST_SIGNAL_FRAME_BYTES = 1024;
const LARGEST_SIGNAL_FRAME_BYTES = 4096;
/** More than a library puts on a new stack before its thread starts. */
const FIRST_FRAME_BYTES = 256;

const EXIT_FUNCTION = 'ohmthread_exit';

type Cause = Pick<FaultEvent, 'access' | 'address' | 'cause'>;

function isCode({ space }: Target, address: number): boolean {
  const module = space.moduleAt(address);
  return module?.elf.isCode(address - module.bias) === true;
}

async function examineAccess(target: Target): Promise<Cause> {
  const { registers, space, rip } = target;
  const name = signalName(target.signal);
  if (!/SEGV|BUS|ILL|FPE/.test(name) || hasJustRaised(space, registers)) return {};
  if (!isCode(target, rip)) return { access: 'execute', address: toHex(registers.get('rip')) };
  const canRead = await readableByGuest(target);
  const decoded = await decodeAccesses(target, canRead);
  if (!decoded || name === 'SIGILL') return {};
  if (name === 'SIGFPE') return /^I?div$/i.test(decoded.mnemonic) ? {} : { cause: 'floating-point' };
  const failed = failedAccess(decoded);
  if (failed) return { access: failed.access, address: toHex(failed.address), cause: failed.cause };
  const rsp = registers.address('rsp');
  const room = await Promise.all(
    [SMALLEST_SIGNAL_FRAME_BYTES, LARGEST_SIGNAL_FRAME_BYTES].map((bytes) => canRead(rsp - bytes, 1)),
  );
  if (room.includes(false)) return { cause: 'signal-frame' };
  const write = decoded.accesses.find(({ access }) => access === 'write');
  return write ? { access: 'write', address: toHex(write.address) } : {};
}

export class Endings implements Instrument {
  /** The latest call that switches, until the next tick shows that it has led somewhere. */
  private switchCall: { name?: string; argument: number; at?: number; hasLanded?: boolean } | undefined;

  constructor(
    private readonly context: Context,
    private readonly allocations: Allocations,
  ) {}

  async at(moment: Moment): Promise<void> {
    const { target, emit, options } = this.context;
    if (moment.kind === 'tick') this.switchCall = undefined;
    if (moment.kind === 'tick' && options.exact && (await this.hasExitReturned()))
      emit(() => ({ type: 'exit-returned' }));
    if (moment.kind === 'switch-call') {
      const at = userAddress(target.space, (await target.backtrace()).frames);
      this.switchCall = { name: moment.function, argument: target.registers.address('rdi'), at };
    }
    if (moment.kind === 'landing' && this.switchCall) this.switchCall.hasLanded = isCode(target, target.rip);
    if (moment.kind === 'fault') await this.atFault(moment.frames);
    if (moment.kind === 'exit' && options.exact && this.hasReturnedIntoExit(moment.frames))
      emit(() => ({ type: 'exit-by-return' }));
  }

  private async atFault(frames: Frame[]): Promise<void> {
    const { target, emit } = this.context;
    const { space, memory, registers } = target;
    const [signal, rsp] = [signalName(target.signal), registers.get('rsp')];
    const found = await examineAccess(target);
    if (
      found.access !== 'execute' &&
      this.allocations.find((block) => isScaledEnd(block, Number(found.address), FIRST_FRAME_BYTES))
    )
      found.cause ??= 'scaled';
    let at = userAddress(space, frames);
    let inside = at === undefined || at === target.rip ? undefined : calledFunction(space, frames);
    const top = await memory.readPointer(Number(rsp));
    if ((at === undefined || top === undefined) && (await this.isUnmangled())) {
      [found.cause, at, inside] = ['unmangled', this.switchCall?.at, this.switchCall?.name];
    }
    // A call through a bad pointer has left its return address on top of the stack.
    if (found.access === 'execute' && top && space.isUserCode(top - 1) && !space.isFunctionStart(top)) at ??= top - 1;
    // The switch itself has led nowhere. A context that was never set up has no stack either.
    const isInSwitch = found.access === 'execute' ? !this.switchCall?.hasLanded : top === undefined;
    if (at === undefined && isInSwitch) [at, inside] = [this.switchCall?.at, this.switchCall?.name];
    emit((place) => ({ type: 'fault', signal, rsp: toHex(rsp), ...found, at: place(at), inside }));
  }

  /** An encoded address is as good as random, so one that is valid as it stands was never encoded. */
  private async isUnmangled(): Promise<boolean> {
    const { target } = this.context;
    const { memory, space } = target;
    const { name = '', argument = 0 } = this.switchCall ?? {};
    const isGlibc = space.addressesOf('_IO_2_1_stdout_').length > 0;
    if (!/longjmp/.test(name) || !isGlibc) return false;
    const [rsp = 0, rip = 0] = await Promise.all(
      [JMP_BUF.rsp, JMP_BUF.rip].map((offset) => memory.readPointer(argument + offset)),
    );
    return isCode(target, rip) || (await memory.read(rsp - 8, 8)) !== undefined;
  }

  private async hasExitReturned(): Promise<boolean> {
    const { target, threads, detector, isBundled } = this.context;
    const { space } = target;
    const thread = threads.get(detector.current);
    const [exit] = thread?.state === 'exited' && !isBundled ? space.addressesOf(EXIT_FUNCTION) : [];
    if (exit === undefined || thread?.name === EXIT_FUNCTION) return false;
    const callers = ownCallers(space, (await target.backtrace()).frames);
    // It may have been inlined, so its lines count too. And a static one may stand beside another of that name.
    const [first, last] = [exit, exit + (space.symbolAt(exit)?.size ?? 1) - 1].map((address) => space.lineAt(address));
    const isInExit = (address: number) => {
      const { file, line = 0 } = space.lineAt(address) ?? {};
      return (
        space.symbolAt(address)?.name === EXIT_FUNCTION ||
        (file === first?.file && line >= (first?.line ?? 0) && line <= (last?.line ?? 0) + 2)
      );
    };
    return callers.some((address) => space.symbolAt(address)?.name === thread?.name) && !callers.some(isInExit);
  }

  /** No function of the program, nor the C library's start-up code, has called exit. */
  private hasReturnedIntoExit(frames: Frame[]): boolean {
    const { space } = this.context.target;
    const exit = frames.findIndex(({ lookupPc }) => space.symbolAt(lookupPc)?.name === 'exit');
    const [caller, ...outer] = frames.slice(exit + 1);
    if (exit === -1 || outer.some(({ pc }) => space.moduleAt(pc))) return false;
    const module = caller && space.moduleAt(caller.pc);
    if (!caller || !module) return true;
    const name = space.symbolAt(caller.lookupPc)?.name;
    return (
      name === '__start_context' ||
      (name === undefined && module !== space.program && module === space.moduleAt(frames[exit]?.pc ?? 0))
    );
  }
}
