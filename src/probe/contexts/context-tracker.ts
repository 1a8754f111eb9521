// Tells stacks apart. Every change of stack is seen, so a context is known by the place where it was left: a switch
// that lands there resumes it, and one that lands anywhere else starts a new one.
import type { Frame, UnwindResult } from '../../elf/index.js';
import type { Range } from '../../runtimes/adapter.js';
import type { ExecutionContext, Landing } from '../../runtimes/contexts.js';
import { wrappedFunction } from '../../runtimes/generic/wrapped-function.js';
import type { AddressSpace } from '../../target/address-space.js';
import { unwindLive } from '../../target/backtrace.js';
import type { Cpu } from '../../target/cpu.js';
import { type Memory, unawaited } from '../../target/memory.js';

/** How far from a frame a context may be resumed: below it through a stub, or above it after registers are popped. */
const NEAR_BYTES = 512;
/** What may lie above a thread's first rsp: its return address, and what a trampoline pops. */
const HEADROOM_BYTES = 256;
const LARGEST_STACK_BYTES = 8 << 20;
const COMPARED_BYTES = 1024;
/** Contexts that are never resumed would otherwise pile up on a stack that is used again and again. */
const MOST_ON_ONE_STACK = 1024;
const CALLEE_SAVED = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'] as const;

interface Suspended {
  context: ExecutionContext;
  cpu: Cpu;
  frames: Frame[];
  /** The lowest and the highest address at which it could be resumed. */
  low: number;
  high: number;
  /** Unwinding got to its outermost frame. */
  isWhole: boolean;
  /** The top of its stack, to tell apart contexts that are copied in and out of the same one. */
  bytes: Promise<Buffer | undefined>;
  /** The `ucontext` or `jmp_buf` that holds its registers. */
  savedIn?: number;
}

/** What is known of a switch. One by libc tells what it has been given. */
interface Operands {
  stack?: Range;
  saved?: number;
  loaded?: number;
  /** It has started a context where it stood, below the frames of the one that it left. */
  isFork?: boolean;
}

/** Where the guest stood as it left a context. */
export interface Departure {
  cpu: Cpu;
  frames: Frame[];
  bytes: Suspended['bytes'];
}

export class ContextTracker {
  private running: ExecutionContext | undefined;
  /** Oldest first. */
  private readonly suspended = new Map<ExecutionContext, Suspended>();
  private count = 0;

  constructor(
    private readonly space: AddressSpace,
    private readonly memory: Memory,
    private readonly attached: boolean,
  ) {}

  /** `stack` is the one that the guest is on, which is the first context's if there is none yet. */
  current(stack: UnwindResult): ExecutionContext {
    this.running ??= { id: ++this.count, top: stack.frames.at(-1)?.sp ?? 0 };
    return this.running;
  }

  /** Leaves out frames of another stack, into which a thread unwinds if it has inherited its creator's rbp. */
  ownFrames(stack: UnwindResult, context = this.current(stack)): Frame[] {
    const { frames } = stack;
    const { start } = context;
    const top = start ? context.top + HEADROOM_BYTES : Infinity;
    const end = frames.findIndex(({ pc, sp }, index) => {
      const callee = frames[index - 1];
      if (!callee || callee.isSignalFrame) return false;
      if (start?.inherited?.some((frame) => frame.pc === pc && frame.sp === sp)) return true;
      return sp < callee.sp || sp > callee.sp + LARGEST_STACK_BYTES || (sp > top && callee.sp <= top);
    });
    return end === -1 ? frames : frames.slice(0, end);
  }

  /** Call while the guest is still on the stack, which may be overwritten or unmapped soon after. */
  depart(cpu: Cpu, stack: UnwindResult): Departure {
    const length = Math.max(8, Math.min(COMPARED_BYTES, this.current(stack).top - Number(cpu.rsp)));
    return { cpu, frames: this.ownFrames(stack), bytes: unawaited(this.memory.read(Number(cpu.rsp), length)) };
  }

  /** Whether the guest is on another stack than it should be, which means that a switch was not seen. */
  hasStrayed(stack: UnwindResult): boolean {
    const { top } = this.current(stack);
    const frames = this.ownFrames(stack);
    const outermost = frames.at(-1)?.sp ?? top;
    // A handler without unwind tables may be on a signal stack, and then nothing can be told.
    if (Math.abs(outermost - top) <= NEAR_BYTES || frames.length < 2) return false;
    const isOthers = [...this.suspended.values()].some(
      ({ context, high }) => context !== this.running && Math.abs(high - outermost) <= HEADROOM_BYTES,
    );
    const isWhole = stack.stop.kind === 'end' || frames.length < stack.frames.length;
    return isOthers || (isWhole && (outermost > top + LARGEST_STACK_BYTES || outermost < top - LARGEST_STACK_BYTES));
  }

  /** The guest has left the current context and goes on with `cpu`. Undefined if that is the same context again. */
  async land(
    departure: Departure | undefined,
    cpu: Cpu,
    { stack, saved, loaded, isFork }: Operands = {},
  ): Promise<Landing | undefined> {
    const { running } = this;
    if (running && departure) this.suspend(running, departure, saved);
    const rsp = Number(cpu.rsp);
    const resumed = isFork ? undefined : await this.resumedBy(cpu, departure, loaded);
    const context = resumed ?? (isFork ? this.fork(cpu, departure) : await this.create(cpu, stack, !departure));
    const onSameStack = [...this.suspended.keys()].filter(({ top }) => Math.abs(top - context.top) <= HEADROOM_BYTES);
    const displaces = resumed ? [] : onSameStack;
    const left = resumed && onSameStack.at(-1) !== resumed ? this.suspended.get(resumed) : undefined;
    const isCopiedBack = left && (await this.changedWords(left, cpu)) === 0;
    for (const oldest of displaces.slice(0, -MOST_ON_ONE_STACK)) this.suspended.delete(oldest);
    this.running = context;
    return context === running ? undefined : { context, isStart: !resumed, rsp, displaces, isCopiedBack };
  }

  private suspend(context: ExecutionContext, { cpu, frames, bytes }: Departure, savedIn?: number): void {
    const pointers = [Number(cpu.rsp), ...frames.map(({ sp }) => sp)];
    const outermost = pointers.at(-1) ?? 0;
    const isWhole = frames.length > 1 && Math.abs(outermost - context.top) <= NEAR_BYTES;
    const [low, high] = [Math.min(...pointers) - NEAR_BYTES, Math.max(context.top, ...pointers)];
    this.suspended.delete(context);
    this.suspended.set(context, { context, cpu, frames, low, high, isWhole, bytes, savedIn });
  }

  private isFunctionEntry(address: number): boolean {
    const { elf, bias = 0 } = this.space.moduleAt(address) ?? {};
    const described = elf?.callFrames().functionAt(address - bias);
    return this.space.isFunctionStart(address) || (described?.isEntered === true && described.start + bias === address);
  }

  /** How far from one of its frames the landing is, or undefined if it cannot be this context that goes on. */
  private distance({ context, cpu: left, frames, isWhole }: Suspended, pc: number, sp: number): number | undefined {
    if (frames.some((frame) => frame.pc === pc && frame.sp === sp)) return 0;
    const { start, top } = context;
    // A function that calls setjmp and then longjmp is resumed at the same place, be that where it once started.
    const returnsToCaller = start?.isFunctionEntry === false && frames[1]?.sp === sp;
    if (start && Number(start.cpu.rip) === pc && top === sp && !returnsToCaller) return undefined;
    const below = Number(left.rsp) - sp;
    // A function that is called on top of a suspended context lies below it, and one above it starts the stack anew.
    if (this.isFunctionEntry(pc)) return below >= -8 && below <= NEAR_BYTES ? Math.abs(below) : undefined;
    const distance = Math.min(Math.abs(below), ...frames.map((frame) => Math.abs(frame.sp - sp)));
    if (distance <= NEAR_BYTES) return distance;
    const { space } = this;
    const landsIn = space.symbolAt(pc)?.address;
    const isInAFrame = !isWhole || frames.some(({ lookupPc }) => space.symbolAt(lookupPc)?.address === landsIn);
    return isInAFrame && below < 0 && sp <= top && distance < LARGEST_STACK_BYTES ? distance : undefined;
  }

  private async resumedBy(
    cpu: Cpu,
    departure: Departure | undefined,
    loaded?: number,
  ): Promise<ExecutionContext | undefined> {
    const [pc, sp] = [Number(cpu.rip), Number(cpu.rsp)];
    let nearest: Suspended[] = [];
    let least = Infinity;
    for (const each of this.suspended.values()) {
      const distance = sp >= each.low && sp <= each.high + NEAR_BYTES ? this.distance(each, pc, sp) : undefined;
      if (distance === undefined || distance > least) continue;
      if (distance < least) nearest = [];
      nearest.push(each);
      least = distance;
    }
    if (nearest.length <= 1) return nearest[0]?.context;
    // Threads that share a stack by mistake overwrite each other's frames, so the contents would point at the wrong one.
    const meant = loaded === undefined ? undefined : nearest.findLast(({ savedIn }) => savedIn === loaded);
    if (meant) return meant.context;
    const changedRegisters = ({ cpu: left }: Suspended) =>
      CALLEE_SAVED.filter((name) => left[name] !== cpu[name]).length;
    const changes = await Promise.all(
      nearest.map(async (each) => changedRegisters(each) + (await this.changedWords(each, cpu))),
    );
    const alike = nearest.filter((_, index) => changes[index] === Math.min(...changes));
    // Of contexts that are alike in everything, the switch is handed the one that it was handed to save.
    const handed = [departure?.cpu.rdi, departure?.cpu.rsi];
    const matches = alike.map(({ cpu: left }) => [left.rdi, left.rsi].filter((each) => handed.includes(each)).length);
    return alike[matches.lastIndexOf(Math.max(...matches))]?.context;
  }

  /** How much of the stack above the landing is not as the context left it. */
  private async changedWords({ cpu: left, bytes }: Suspended, cpu: Cpu): Promise<number> {
    const before = await bytes;
    const now = before && (await this.memory.read(Number(left.rsp), before.length));
    let changes = 0;
    for (let at = Math.max(0, Number(cpu.rsp - left.rsp)); before && now && at + 8 <= before.length; at += 8) {
      if (before.compare(now, at, at + 8, at, at + 8) !== 0) changes++;
    }
    return changes;
  }

  /** A library can get onto a new stack by making it the signal stack, and calling setjmp in a handler there. */
  private async noteSpentHandler(cpu: Cpu): Promise<boolean> {
    const { frames } = await unwindLive(this.space, this.memory, cpu);
    const frame = frames.find(({ isSignalFrame }) => isSignalFrame);
    if (frame) this.space.spentSignalFrames.add(frame.sp);
    return frame !== undefined;
  }

  private fork(cpu: Cpu, creator: Departure | undefined): ExecutionContext {
    const start = { cpu, isFunctionEntry: false, inherited: creator?.frames };
    return { id: ++this.count, top: Number(cpu.rsp), start };
  }

  private async create(cpu: Cpu, stack: Range | undefined, isUnderWay: boolean): Promise<ExecutionContext> {
    const id = ++this.count;
    const isFunctionEntry = this.isFunctionEntry(Number(cpu.rip));
    const mayBeUnderWay = isUnderWay || (this.attached && !isFunctionEntry);
    if (!mayBeUnderWay) {
      const isInSpentHandler = !isFunctionEntry && (await this.noteSpentHandler(cpu));
      const returnAddress = isFunctionEntry ? await this.memory.readPointer(Number(cpu.rsp)) : undefined;
      const wraps = await wrappedFunction(this.space, this.memory, cpu);
      const start = { cpu, isFunctionEntry, isInSpentHandler, returnAddress, stack, wraps };
      return { id, top: Number(cpu.rsp), start };
    }
    const frames = this.ownFrames(await unwindLive(this.space, this.memory, cpu), { id, top: 0 });
    return { id, top: frames.at(-1)?.sp ?? Number(cpu.rsp) };
  }
}
