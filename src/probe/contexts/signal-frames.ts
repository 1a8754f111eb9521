// Exact mode: the signal frame as the handler gets it, and as it leaves it at the sigreturn trampoline.

import { type Cpu, cpuOfGregs, FXSAVE_BYTES, fpuOfFxsave, hexRegisters, UCONTEXT } from '../../target/cpu.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Context, HandlerPass } from '../../trace/events.js';
import { toHex } from '../../trace/events.js';
import type { TickSource } from '../ticks/source.js';
import { isMisaligned, realignFrame } from './realign.js';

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
}

export class SignalFrames {
  /** The pass that the handler is in the middle of. */
  open: OpenFrame | undefined;

  /** Whether frames have had to be moved. Undefined until the first one has been seen. */
  hasRealigned: boolean | undefined;

  constructor(
    private readonly target: Target,
    private readonly ticks: TickSource,
    private readonly realigns: boolean,
  ) {}

  /** Whether each tick has to be delivered by `enter`, also outside exact mode. */
  get mustEnter(): boolean {
    return this.realigns && this.hasRealigned !== false;
  }

  /** Delivers the tick by a single step. Returns the stop if that did not lead into a handler. */
  async enter(followsToEnd = true): Promise<TargetStop | undefined> {
    const { target } = this;
    this.abandon();
    const { rip } = target;
    const rsp = target.registers.address('rsp');
    const stop = await this.ticks.stepIntoHandler();
    if (stop.kind !== 'stepped' && stop.kind !== 'breakpoint') return stop;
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
      const moves = this.realigns && isMisaligned(frame);
      this.hasRealigned ||= moves;
      const at = moves ? await realignFrame(target, frame) : frame;
      if (!followsToEnd) break;
      this.open = { address: at, interrupted, handler: target.rip, trampoline, enteredAt: target.now };
      target.addBreakpoint(trampoline);
      break;
    }
    return stop.kind === 'breakpoint' ? stop : undefined;
  }

  /** Other handlers, and earlier passes that were left by a jump, return through the same trampoline. */
  get isReturning(): boolean {
    return this.open?.trampoline === this.target.rip && this.open.address === this.target.registers.address('rsp');
  }

  /** Call when `isReturning`. */
  async finish(): Promise<{ frame: OpenFrame; pass: HandlerPass; resumed: Cpu } | undefined> {
    const { open } = this;
    this.abandon();
    const resumed = open && (await this.readFrame(open.address));
    if (!open || !resumed) return undefined;
    const pass: HandlerPass = { interrupted: open.interrupted.context, resumed: resumed.context };
    const start = await this.describeStart(resumed.cpu);
    return { frame: open, pass: start ? { ...pass, start } : pass, resumed: resumed.cpu };
  }

  abandon(): void {
    if (this.open) this.target.removeBreakpoint(this.open.trampoline);
    this.open = undefined;
  }

  async readFrame(frame: number): Promise<FrameContent | undefined> {
    const { memory } = this.target;
    const ucontext = await memory.read(frame, UCONTEXT.size);
    if (!ucontext) return undefined;
    const cpu = cpuOfGregs(ucontext, UCONTEXT.gregs);
    const area = await memory.read(Number(ucontext.readBigUInt64LE(UCONTEXT.fpuPointer)), FXSAVE_BYTES);
    return { cpu, context: { regs: hexRegisters(cpu), ...(area && { fpu: fpuOfFxsave(area) }) } };
  }

  /** Only for compiled functions: an assembly stub may expect any stack that its author chose. */
  private async describeStart({ rip, rsp, rdi }: Cpu): Promise<HandlerPass['start']> {
    const { space, memory } = this.target;
    const file = space.lineAt(Number(rip))?.file;
    if (!space.isFunctionStart(Number(rip)) || !file || /\.(?:s|asm)$/i.test(file)) return undefined;
    const [top, pointee] = await Promise.all([memory.read(Number(rsp), 8), memory.read(Number(rdi), 4)]);
    const word = top?.readBigUInt64LE();
    return {
      ...(word !== undefined && { returnAddress: toHex(space.returnProbes.get(word) ?? word) }),
      ...(pointee && { argumentPointee: pointee.readInt32LE() }),
    };
  }
}
