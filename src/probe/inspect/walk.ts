// A walk through the signal handler, by source line or by instruction.

import { unwindLive } from '../../target/backtrace.js';
import { cpuOfStub } from '../../target/cpu.js';
import { hasJustRaised } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { ThreadId } from '../../trace/events.js';
import type { HandlerWalk } from '../../trace/live.js';
import type { SignalFrames } from '../contexts/signal-frames.js';
import type { Sampler } from '../sampler.js';
import { instructionsAround, sourceAround } from './code.js';

/** A loop that stays on one line must not keep the user waiting. */
const MAX_STEPS_A_LINE = 1000;
/** Nor must a handler that is waiting for a tick. */
const MAX_DROPS_A_STEP = 32;

type Fields = Record<string, string>;

export class Walk {
  private readonly shown = new Map<ThreadId, Fields>();
  private currentBefore = '';

  constructor(
    private readonly target: Target,
    private readonly passes: SignalFrames,
    private readonly sampler: Sampler,
    private readonly interrupted: ThreadId | undefined,
    /** The signal of a timer that fires again by itself. */
    private readonly periodicTick: number | undefined,
  ) {}

  /** The guest stands at a tick. Like `step`, this returns a halt if the walk is over. */
  async enter(): Promise<TargetStop | undefined> {
    this.currentBefore = await this.readCurrent();
    const halt = await this.passes.enter();
    return halt ?? (this.passes.open ? undefined : { kind: 'stepped' });
  }

  /** The guest stands inside the handler already. */
  async join(): Promise<this> {
    this.currentBefore = await this.readCurrent();
    return this;
  }

  async step(by: 'line' | 'instruction'): Promise<TargetStop | undefined> {
    const { target } = this;
    const from = target.space.lineAt(target.rip);
    for (let steps = 0; steps < MAX_STEPS_A_LINE; steps++) {
      const hasSource = by === 'instruction' || this.hasSource(target.rip);
      const halt = hasSource ? await this.run('step') : await this.returnToSource();
      if (halt.kind !== 'stepped') return halt;
      const now = target.space.isInSystemHeader(target.rip) ? undefined : target.space.lineAt(target.rip);
      if (by === 'instruction' || (now?.isStatement && (now.line !== from?.line || now.file !== from.file))) break;
    }
    return undefined;
  }

  /** The timer runs on while the user looks, and would end the walk through a handler that does not block it. */
  private async run(how: 'continue' | 'step'): Promise<TargetStop> {
    const { target } = this;
    for (let drops = 0; ; drops++) {
      const halt = await target.run(how);
      const isTick = target.signal === this.periodicTick && !hasJustRaised(target.space, target.registers);
      if (!isTick || drops >= MAX_DROPS_A_STEP) return halt;
      target.signal = 0;
    }
  }

  /** Judged by the whole function, since a library's lines may be inlined into one of the program's. */
  private hasSource(address: number): boolean {
    const { space } = this.target;
    return space.lineAt(address) !== undefined && !space.isInSystemHeader(space.symbolAt(address)?.address ?? address);
  }

  /** Runs out of a library function at full speed. */
  private async returnToSource(): Promise<TargetStop> {
    const { target } = this;
    const { frames } = await unwindLive(target.space, target.memory, cpuOfStub(target.registers));
    const caller = frames.find((frame) => frame.isSignalFrame || this.hasSource(frame.lookupPc));
    if (!caller || caller.isSignalFrame) return this.run(caller ? 'continue' : 'step');
    target.addBreakpoint(caller.pc);
    const halt = await this.run('continue');
    target.removeBreakpoint(caller.pc);
    return halt.kind === 'breakpoint' && halt.address === caller.pc ? { kind: 'stepped' } : halt;
  }

  async describe(): Promise<HandlerWalk | undefined> {
    const { space, memory, rip } = this.target;
    const { open } = this.passes;
    const frame = open && (await this.passes.readFrame(open.frame));
    if (!open || !frame) return undefined;
    const { current } = this.sampler.adapter ?? {};
    const value = await current?.readNumber(memory);
    const threads = [this.interrupted, current?.type.kind === 'pointer' ? this.threadAt(value) : value];
    const tcbs = await Promise.all([...new Set(threads)].map((thread) => this.describeTcb(thread)));
    return {
      place: space.placeAt(rip),
      source: await sourceAround(space, rip),
      disassembly: await instructionsAround(space, rip),
      current: { name: current?.text ?? 'stack', before: this.currentBefore, now: await this.readCurrent() },
      interrupted: open.interrupted.context.regs,
      gregs: frame.context.regs,
      tcbs: tcbs.filter((tcb) => tcb !== undefined),
    };
  }

  private async readCurrent(): Promise<string> {
    return (await this.sampler.adapter?.current?.readText(this.target.memory, this.target.space)) ?? '';
  }

  private threadAt(address: number | undefined): ThreadId | undefined {
    return [...this.sampler.lastRegisters.keys()].find(
      (thread) => this.sampler.provider?.tcbAddress(thread) === address,
    );
  }

  private async describeTcb(thread: ThreadId | undefined): Promise<HandlerWalk['tcbs'][number] | undefined> {
    const shape = this.sampler.adapter?.tcb;
    const address = thread === undefined ? undefined : this.sampler.provider?.tcbAddress(thread);
    const bytes = address ? await shape?.read(address, this.target.memory.read) : undefined;
    if (thread === undefined || !shape || !bytes) return undefined;
    const fields = shape.format(this.target.space, bytes);
    const first = this.shown.get(thread) ?? fields;
    this.shown.set(thread, first);
    return {
      thread,
      fields: Object.entries(fields).map(([name, value]) => ({ name, value, changed: value !== first[name] })),
    };
  }
}
