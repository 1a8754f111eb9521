// A walk through the signal handler, by source line or by instruction.

import type { TargetStop } from '../../target/target.js';
import type { ThreadId } from '../../trace/events.js';
import type { HandlerWalk } from '../../trace/live.js';
import type { Parts } from '../parts.js';
import { instructionsAround, sourceAround } from './code.js';

/** A loop that stays on one line must not keep the user waiting. */
const MAX_STEPS_A_LINE = 1000;

type Fields = Record<string, string>;

type Needs = Pick<Parts, 'target' | 'frames' | 'sampler' | 'detector' | 'ticks'>;

export class Walk {
  private readonly shown = new Map<ThreadId, Fields>();
  private readonly interrupted: ThreadId | undefined;
  private currentBefore = '';

  private constructor(private readonly parts: Needs) {
    this.interrupted = parts.detector.current;
  }

  /** The guest stands at a tick, or inside the handler already. */
  static async from(parts: Needs): Promise<Walk> {
    const walk = new Walk(parts);
    walk.currentBefore = await walk.readCurrent();
    return walk;
  }

  /** From a tick. Like `step`, this returns a stop if the walk is over. */
  async enter(): Promise<TargetStop | undefined> {
    const { frames } = this.parts;
    return (await frames.enter()) ?? (frames.open ? undefined : { kind: 'stepped' });
  }

  async step(by: 'line' | 'instruction'): Promise<TargetStop | undefined> {
    const { target } = this.parts;
    const from = target.space.lineAt(target.rip);
    for (let steps = 0; steps < MAX_STEPS_A_LINE; steps++) {
      const hasSource = by === 'instruction' || this.hasSource(target.rip);
      const stop = hasSource ? await this.run('step') : await this.returnToSource();
      if (stop.kind !== 'stepped') return stop;
      const isPassedOver = target.space.isInSystemHeader(target.rip) || this.isHousekeeping(target.rip);
      const now = isPassedOver ? undefined : target.space.lineAt(target.rip);
      if (by === 'instruction' || (now?.isStatement && (now.line !== from?.line || now.file !== from.file))) break;
    }
    return undefined;
  }

  private run(how: 'continue' | 'step'): Promise<TargetStop> {
    const { ticks } = this.parts;
    return ticks.source.runInWalk(how, ticks.signal);
  }

  /** Judged by the whole function, since a library's lines may be inlined into one of the program's. */
  private hasSource(address: number): boolean {
    const { space } = this.parts.target;
    const start = space.symbolAt(address)?.address ?? address;
    return space.lineAt(address) !== undefined && !space.isInSystemHeader(start) && !this.isHousekeeping(start);
  }

  /** Of the bundled runtime, only ohmthread.c is the exercise. A step by line runs through its other files. */
  private isHousekeeping(address: number): boolean {
    const { space } = this.parts.target;
    const file = space.lineAt(address)?.file;
    return file !== undefined && space.isRuntimeFile(file) && !file.endsWith('/ohmthread.c');
  }

  /** Runs out of a library function at full speed. */
  private async returnToSource(): Promise<TargetStop> {
    const { target } = this.parts;
    const { frames } = await target.backtrace();
    const caller = frames.find((frame) => frame.isSignalFrame || this.hasSource(frame.lookupPc));
    if (!caller || caller.isSignalFrame) return this.run(caller ? 'continue' : 'step');
    target.addBreakpoint(caller.pc);
    const stop = await this.run('continue');
    target.removeBreakpoint(caller.pc);
    return stop.kind === 'breakpoint' && stop.address === caller.pc ? { kind: 'stepped' } : stop;
  }

  async describe(): Promise<HandlerWalk | undefined> {
    const { space, memory, rip } = this.parts.target;
    const { open } = this.parts.frames;
    const frame = open && (await this.parts.frames.readFrame(open.address));
    if (!open || !frame) return undefined;
    const { current } = this.parts.sampler.adapter ?? {};
    const value = await current?.readNumber(memory);
    const threads = [this.interrupted, current?.type.kind === 'pointer' ? this.threadAt(value) : value];
    const tcbs = await Promise.all([...new Set(threads)].map((thread) => this.describeTcb(thread)));
    return {
      place: space.placeAt(rip),
      source: sourceAround(space, rip),
      disassembly: instructionsAround(space, rip),
      current: { name: current?.text ?? 'stack', before: this.currentBefore, now: await this.readCurrent() },
      interrupted: open.interrupted.context.regs,
      gregs: frame.context.regs,
      tcbs: tcbs.filter((tcb) => tcb !== undefined),
    };
  }

  private async readCurrent(): Promise<string> {
    return (
      (await this.parts.sampler.adapter?.current?.readText(this.parts.target.memory, this.parts.target.space)) ?? ''
    );
  }

  private threadAt(address: number | undefined): ThreadId | undefined {
    return [...this.parts.sampler.lastRegisters.keys()].find(
      (thread) => this.parts.sampler.provider?.tcbAddress(thread) === address,
    );
  }

  private async describeTcb(thread: ThreadId | undefined): Promise<HandlerWalk['tcbs'][number] | undefined> {
    const shape = this.parts.sampler.adapter?.tcb;
    const address = thread === undefined ? undefined : this.parts.sampler.provider?.tcbAddress(thread);
    const bytes = address ? await shape?.read(address, this.parts.target.memory.read) : undefined;
    if (thread === undefined || !shape || !bytes) return undefined;
    const fields = shape.format(this.parts.target.space, bytes);
    const first = this.shown.get(thread) ?? fields;
    this.shown.set(thread, first);
    return {
      thread,
      fields: Object.entries(fields).map(([name, value]) => ({ name, value, changed: value !== first[name] })),
    };
  }
}
