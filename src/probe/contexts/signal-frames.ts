// The signal frame as the handler gets it, and as it leaves it at the sigreturn trampoline.

import {
  type Cpu,
  cpuOfGregs,
  FXSAVE_BYTES,
  fpuOfFxsave,
  hexRegisters,
  UCONTEXT,
  XSAVE_BYTES,
} from '../../target/cpu.js';
import { hasJustRaised } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Context, HandlerPass } from '../../trace/events.js';
import type { TickSource } from '../ticks/source.js';
import { isMisaligned, realignFrame } from './realign.js';
import { describeStart } from './thread-start.js';

export interface FrameContent {
  cpu: Cpu;
  context: Context;
}

export interface OpenFrame {
  /** The address of the `ucontext`. */
  address: number;
  interrupted: FrameContent;
  handler: number;
  trampoline: number;
  enteredAt: number;
  signal: number;
  /** The guest sent the signal itself. */
  raised: boolean;
  /** The switching function that the signal came into. */
  interruptedCall?: string;
}

/** Frames that a jump has left behind for good are forgotten beyond this many. */
const MOST_FRAMES = 4096;

export class SignalFrames {
  /** Whether frames have had to be moved. Undefined until the first one has been seen. */
  hasRealigned: boolean | undefined;

  /** The handlers that the guest is in, outermost first, as far as they were entered since the last switch. */
  private nested: OpenFrame[] = [];
  /** All that may still be returned from, by their address. */
  private readonly known = new Map<number, OpenFrame>();
  private readonly trampolines = new Set<number>();

  constructor(
    private readonly target: Target,
    private readonly ticks: TickSource,
    private readonly options: {
      realigns: boolean;
      /** A handler may switch stacks, and return only much later. Each one is then followed to its end. */
      outliveSwitches?: boolean;
      /** The switching function that the guest is in. */
      interruptedCall?(): string | undefined;
    },
  ) {}

  /** The frame of the handler that the guest is in the middle of. */
  get open(): OpenFrame | undefined {
    return this.nested.at(-1);
  }

  /** Whether each tick has to be delivered by `enter`, also outside exact mode. */
  get mustEnter(): boolean {
    return this.options.outliveSwitches === true;
  }

  /** Delivers the tick by a single step. Returns the stop if it was anything but the end of that step. */
  async enter(): Promise<TargetStop | undefined> {
    const { target } = this;
    this.atTick();
    const raised = hasJustRaised(target.space, target.registers);
    const interruptedCall = this.options.interruptedCall?.();
    const { rip, signal } = target;
    const rsp = target.registers.address('rsp');
    const stop = await this.ticks.stepIntoHandler();
    // Another signal may come before the handler's first instruction, and the frame is there all the same.
    const hasFrame = stop.kind === 'signal' && target.registers.address('rsp') !== rsp;
    if (stop.kind !== 'stepped' && stop.kind !== 'breakpoint' && !hasFrame) return stop;
    // QEMU stops after the handler's first instruction, which may have changed either rdx or rsp.
    const top = target.registers.address('rsp');
    for (const frame of [target.registers.address('rdx'), top + 8, top + 16]) {
      const [interrupted, trampoline] = await Promise.all([
        this.readFrame(frame),
        target.memory.readPointer(frame - 8),
      ]);
      // The kernel steps rip back over a system call that it restarts.
      const fits = Number(interrupted?.cpu.rsp) === rsp && [0, 2].includes(rip - Number(interrupted?.cpu.rip));
      if (!interrupted || !trampoline || !fits) continue;
      const moves = this.options.realigns && isMisaligned(frame);
      this.hasRealigned ||= moves;
      const at = moves ? await realignFrame(target, frame) : frame;
      this.remember({
        address: at,
        interrupted,
        handler: target.rip,
        trampoline,
        enteredAt: target.now,
        signal,
        raised,
        interruptedCall,
      });
      break;
    }
    return stop.kind === 'stepped' ? undefined : stop;
  }

  /** Delivers the signal in hand only as far as is needed to align its frame, and does not follow the handler. */
  async enterOnlyToAlign(): Promise<TargetStop | undefined> {
    if (this.hasRealigned === false) return undefined;
    const stop = await this.enter();
    this.forgetAll();
    return stop;
  }

  /** Other handlers return through the same trampoline. */
  get isReturning(): boolean {
    return this.known.get(this.target.registers.address('rsp'))?.trampoline === this.target.rip;
  }

  /** Call when `isReturning`. There is a `pass` if no switch lies between the handler's entry and its return. */
  async finish(): Promise<{ frame: OpenFrame; resumed: FrameContent; pass?: HandlerPass } | undefined> {
    const address = this.target.registers.address('rsp');
    const frame = this.known.get(address);
    const depth = frame ? this.nested.indexOf(frame) : -1;
    this.nested.length = Math.max(0, depth);
    this.known.delete(address);
    if (!this.options.outliveSwitches) this.forgetAll();
    const resumed = frame && (await this.readFrame(address));
    if (!frame || !resumed) return undefined;
    if (depth === -1) return { frame, resumed };
    const start = await describeStart(this.target, resumed.cpu);
    return {
      frame,
      resumed,
      pass: { interrupted: frame.interrupted.context, resumed: resumed.context, ...(start && { start }) },
    };
  }

  /** Where jumps are not followed, a new tick is the only sign that the last handler was left by one. */
  atTick(): void {
    if (!this.options.outliveSwitches) this.forgetAll();
  }

  /** The guest has changed stacks. Returns the handlers that it was in, outermost first. */
  leaveHandlers(): OpenFrame[] {
    return this.nested.splice(0);
  }

  /** The guest has jumped within its thread, which ends the handlers that interrupted it at or below `rsp`. */
  jumpedTo(rsp: number): void {
    this.nested = this.nested.filter(({ interrupted }) => Number(interrupted.cpu.rsp) > rsp);
  }

  private remember(frame: OpenFrame): void {
    const { known, trampolines } = this;
    this.nested = [...this.nested.filter(({ address }) => address !== frame.address), frame];
    this.target.space.spentSignalFrames.delete(frame.address);
    known.delete(frame.address);
    known.set(frame.address, frame);
    if (known.size > MOST_FRAMES) known.delete(known.keys().next().value ?? 0);
    if (!trampolines.has(frame.trampoline)) this.target.addBreakpoint(frame.trampoline);
    trampolines.add(frame.trampoline);
  }

  private forgetAll(): void {
    for (const trampoline of this.trampolines) this.target.removeBreakpoint(trampoline);
    this.trampolines.clear();
    this.known.clear();
    this.nested = [];
  }

  async readFrame(frame: number): Promise<FrameContent | undefined> {
    const { memory } = this.target;
    const ucontext = await memory.read(frame, UCONTEXT.size);
    if (!ucontext) return undefined;
    const cpu = cpuOfGregs(ucontext, UCONTEXT.gregs);
    const fpuAt = Number(ucontext.readBigUInt64LE(UCONTEXT.fpuPointer));
    const area = (await memory.read(fpuAt, XSAVE_BYTES)) ?? (await memory.read(fpuAt, FXSAVE_BYTES));
    return { cpu, context: { regs: hexRegisters(cpu), ...(area && { fpu: fpuOfFxsave(area) }) } };
  }
}
