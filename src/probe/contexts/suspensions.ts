// Pairs the registers with which a context was suspended with those that it gets back, by whichever means.

import type { Frame } from '../../elf/index.js';
import type { RegisterFile } from '../../gdb/register-file.js';
import type { ExecutionContext } from '../../runtimes/contexts.js';
import { userAddress } from '../../target/backtrace.js';
import { type Cpu, cpuOfStub, hexRegisters, sseOfStub } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { type Context, type FpuRegisters, type ResumeEvent, type SuspendEvent, toHex } from '../../trace/events.js';
import type { OpenFrame } from './signal-frames.js';
import { describeStart } from './thread-start.js';

/** The probe knows the stack, and the switch detector adds the thread and the time. */
export type Suspension = Omit<SuspendEvent, 'type' | 't' | 'thread' | 'at'> & { at?: number };
export type Resumption = Omit<ResumeEvent, 'type' | 't' | 'thread'>;

/** A thread that calls setjmp in a loop, or whose switch never returns, would otherwise collect them for ever. */
const MOST_OPEN = 16;

/** What a call has to preserve of the floating-point state. */
function controlWords(registers: RegisterFile): FpuRegisters {
  return { fcw: toHex(registers.get('fctrl')), mxcsr: toHex(registers.get('mxcsr')) };
}

export class Suspensions {
  private readonly open = new WeakMap<ExecutionContext, Suspension[]>();
  /** The latest call of setjmp or getcontext in the running context. It is a suspension only if a switch follows. */
  private saved: Suspension | undefined;
  private count = 0;

  constructor(private readonly target: Target) {}

  /** The guest stands at the entry of a function that will return once its context is resumed. */
  async ofCall(name: string | undefined, frames: Frame[]): Promise<Suspension | undefined> {
    const { registers, memory, space } = this.target;
    const cpu = cpuOfStub(registers);
    const returnAddress = await memory.readPointer(Number(cpu.rsp));
    if (returnAddress === undefined) return undefined;
    const regs = hexRegisters({ ...cpu, rip: BigInt(returnAddress), rsp: cpu.rsp + 8n });
    const context = { regs, fpu: controlWords(registers) };
    return { id: ++this.count, by: 'call', context, function: name, at: userAddress(space, frames.slice(1)) };
  }

  noteSaved(suspension: Suspension | undefined): void {
    this.saved = suspension;
  }

  ofSignal({ interrupted, raised }: OpenFrame, within: string | undefined): Suspension {
    return { id: ++this.count, by: 'signal', context: interrupted.context, ...(raised && { raised }), within };
  }

  /** `context` is left. Returns all that suspends it, outermost first. */
  leave(context: ExecutionContext, signals: Suspension[], call: Suspension | undefined): Suspension[] {
    const all = [...signals, call ?? this.saved].filter((each) => each !== undefined);
    this.saved = undefined;
    this.open.set(context, [...(this.open.get(context) ?? []), ...all].slice(-MOST_OPEN));
    return all;
  }

  /** `frame` is the signal frame's content, where that is what resumes the context. */
  async resume(context: ExecutionContext, cpu: Cpu, how: { isStart?: boolean; function?: string; frame?: Context }) {
    const { registers } = this.target;
    const open = this.open.get(context) ?? [];
    const [rip, rsp] = [toHex(cpu.rip), toHex(cpu.rsp)];
    const index = open.findLastIndex(({ context: { regs } }) => regs.rip === rip && regs.rsp === rsp);
    // Those that were nested in it have been jumped over.
    const [ended] = index === -1 ? [] : open.splice(index);
    const fpu = { ...(ended?.by === 'signal' && sseOfStub(registers)), ...controlWords(registers) };
    const start = how.isStart ? await describeStart(this.target, cpu) : undefined;
    const resumption: Resumption = {
      id: ended?.id,
      context: how.frame ?? { regs: hexRegisters(cpu), fpu },
      function: how.function,
      start,
    };
    return resumption;
  }
}
