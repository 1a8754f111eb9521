// Compares what a preempted thread gets back, beyond the registers in the frame: errno, and what a stub leaves it.
import type { AddressSpace } from '../../target/address-space.js';
import { type Cpu, cpuOfStub, hexRegisters } from '../../target/cpu.js';
import type { Memory } from '../../target/memory.js';
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import { toHex } from '../../trace/events.js';
import type { ArrivalEvent } from '../../trace/measurements.js';
import type { OpenFrame } from '../contexts/signal-frames.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';
import { FrameWrites } from './frame-writes.js';

const LARGEST_DETOUR_BYTES = 16384n;
const MOST_ERRNO_EVENTS = 100;

interface Preemption {
  cpu: Cpu;
  /** Both are absent if the thread raised the signal, since a call owes it neither. */
  errno?: number;
  redZone?: Buffer;
}

/** `__errno_location` adds this to the thread pointer. It loads it from the GOT, or has it as a constant. */
async function findErrnoOffset(space: AddressSpace, memory: Memory): Promise<number | undefined> {
  const [start] = space.addressesOf('__errno_location');
  const code = Buffer.from((start && space.codeAt(start, 20)) || []);
  const [loaded, constant] = ['488b05', '48c7c0'].map((opcode) => code.subarray(0, -4).indexOf(opcode, 0, 'hex'));
  if (constant !== undefined && constant !== -1) return code.readInt32LE(constant + 3);
  if (start === undefined || loaded === undefined || loaded === -1) return undefined;
  return (await memory.read(start + loaded + 7 + code.readInt32LE(loaded + 3), 4))?.readInt32LE();
}

function firstChange(before: Buffer, after: Buffer): ArrivalEvent['redZone'] {
  for (let offset = 8; offset <= RED_ZONE_BYTES; offset += 8) {
    const [was = 0n, is = 0n] = [before, after].map((bytes) => bytes.readBigUInt64LE(RED_ZONE_BYTES - offset));
    if (was !== is) return { offset, before: toHex(was), after: toHex(is) };
  }
  return undefined;
}

export class Preemptions implements Instrument {
  private readonly byThread = new WeakMap<object, Preemption>();
  /** Threads that were resumed at a stub, and where that should lead them. */
  private readonly detours = new WeakMap<object, Preemption>();
  /** The one whose rip has a breakpoint. */
  private expected: Preemption | undefined;
  private readonly frameWrites: FrameWrites;
  private errnoOffset: Promise<number | undefined> | undefined;
  private errnoEvents = 0;
  private wasRaised = false;

  constructor(private readonly context: Context) {
    this.frameWrites = new FrameWrites(context);
  }

  private get thread(): object | undefined {
    return this.context.threads.get(this.context.detector.current);
  }

  async at(moment: Moment): Promise<void> {
    if (moment.kind === 'tick') this.wasRaised = moment.raised;
    if (moment.kind === 'tick' || moment.kind === 'switch-call') this.expect(undefined);
    if (moment.kind === 'landing') this.expect(this.thread && this.detours.get(this.thread));
    if (moment.kind === 'handler-entry') await this.atEntry(moment.frame);
    if (moment.kind === 'handler-return') await this.atReturn(moment.frame, moment.resumed);
    if (moment.kind === 'breakpoint' && this.expected?.cpu.rip === BigInt(moment.address))
      await this.atArrival(this.expected);
  }

  private async atEntry(frame: OpenFrame): Promise<void> {
    const { cpu } = frame.interrupted;
    const { thread } = this;
    const [errno, redZone] = this.wasRaised ? [] : await Promise.all([this.readErrno(), this.readRedZone(cpu)]);
    if (thread) this.byThread.set(thread, { cpu, errno, redZone });
    await this.frameWrites.trace(frame);
  }

  private async atReturn(frame: OpenFrame, resumed: Cpu): Promise<void> {
    const { thread } = this;
    const left = thread && this.byThread.get(thread);
    if (!thread || !left) return;
    this.byThread.delete(thread);
    const pushed = left.cpu.rsp - resumed.rsp;
    if (left.cpu.rip !== resumed.rip && pushed >= 0n && pushed < LARGEST_DETOUR_BYTES) this.detours.set(thread, left);
    else if (pushed === 0n && left.redZone) {
      this.frameWrites.compare(left.cpu, frame.interrupted.cpu, resumed);
      await this.compareErrno(left);
    }
    this.expect(this.detours.get(thread));
  }

  private async atArrival(left: Preemption): Promise<void> {
    const { target, emit } = this.context;
    const cpu = cpuOfStub(target.registers);
    if (this.thread) this.detours.delete(this.thread);
    // The breakpoint may lie in a hot loop, so it gets one chance.
    this.expect(undefined);
    if (cpu.rsp !== left.cpu.rsp) return;
    const after = left.redZone && (await this.readRedZone(cpu));
    emit(() => ({
      type: 'arrival',
      regs: hexRegisters(cpu),
      redZone: left.redZone && after && firstChange(left.redZone, after),
    }));
    await this.compareErrno(left);
  }

  private expect(preemption: Preemption | undefined): void {
    const { target } = this.context;
    if (this.expected) target.removeBreakpoint(Number(this.expected.cpu.rip));
    this.expected = preemption;
    if (preemption) target.addBreakpoint(Number(preemption.cpu.rip));
  }

  private async compareErrno({ errno: before }: Preemption): Promise<void> {
    const after = before === undefined ? undefined : await this.readErrno();
    if (before === undefined || after === undefined || before === after) return;
    this.errnoEvents++;
    this.context.emit(() => ({ type: 'errno', before, after }));
  }

  private async readErrno(): Promise<number | undefined> {
    const { space, memory, registers } = this.context.target;
    this.errnoOffset ??= findErrnoOffset(space, memory);
    const [base, offset] = [registers.address('fs_base'), await this.errnoOffset];
    if (!base || offset === undefined || this.errnoEvents >= MOST_ERRNO_EVENTS) return undefined;
    return (await memory.read(base + offset, 4))?.readInt32LE();
  }

  private readRedZone({ rsp }: Cpu): Promise<Buffer | undefined> {
    return this.context.target.memory.read(Number(rsp) - RED_ZONE_BYTES, RED_ZONE_BYTES);
  }
}
