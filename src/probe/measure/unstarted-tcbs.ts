// Finds the TCBs of threads that makecontext has set up and that do not get to run. Unless a table shows which TCBs
// are in use, a thread that never runs would never be known.
import { type Member, readMember, type Type } from '../../elf/index.js';
import { stateMemberOf } from '../../runtimes/generic/adapter.js';
import type { TcbShape } from '../../runtimes/tcb-shape.js';
import type { Context } from './context.js';
import { heapBlockAt } from './heap-chunks.js';

/** Most threads start before this many switches, and are then known in the usual way. */
const PATIENCE_SWITCHES = 16;
const MOST_KEPT = 64;
const CALLERS_FRAME_BYTES = 256;
const CALLEE_SAVED = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
/** malloc rounds a size up. */
const ROUNDING_BYTES = 16;

interface Unstarted {
  ucontext: number;
  high: number;
  seq: number;
  /** What the caller of makecontext had at hand. One of them may be the TCB. */
  words: number[];
}

const isUcontext = (type: Type) => type.kind === 'struct' && type.members.some(({ name }) => name === 'uc_mcontext');
const pointsAtUcontext = ({ type }: Member) => type.kind === 'pointer' && isUcontext(type.target);

export class UnstartedTcbs {
  private waiting: Unstarted[] = [];

  constructor(private readonly context: Context) {}

  /** The guest stands at the entry of makecontext, which is given a stack that ends at `high`. */
  async notePrepared(high: number): Promise<void> {
    const { target, detector } = this.context;
    const { registers, memory } = target;
    if (this.waiting.length >= MOST_KEPT) return;
    const frame = (await memory.read(registers.address('rsp'), CALLERS_FRAME_BYTES)) ?? Buffer.alloc(0);
    const locals = Array.from({ length: frame.length / 8 }, (_, index) => Number(frame.readBigUInt64LE(8 * index)));
    const words = [...new Set([...CALLEE_SAVED.map((name) => registers.address(name)), ...locals])];
    this.waiting.push({ ucontext: registers.address('rdi'), high, seq: detector.seq, words });
  }

  /** The stacks that end in this range have been started on, or freed. */
  forget(low: number, high: number): void {
    this.waiting = this.waiting.filter((each) => each.high <= low || each.high > high);
  }

  async introduceOverdue(): Promise<void> {
    const { sampler, detector } = this.context;
    const shape = sampler.adapter?.tcb;
    const isOverdue = ({ seq }: Unstarted) => detector.seq - seq >= PATIENCE_SWITCHES;
    if (!shape || !stateMemberOf(shape) || !this.waiting.some(isOverdue)) return;
    const overdue = this.waiting.filter(isOverdue);
    this.waiting = this.waiting.filter((each) => !isOverdue(each));
    for (const each of overdue) {
      const address = (await this.tcbAround(each, shape)) ?? (await this.tcbPointingAt(each, shape));
      if (address !== undefined) sampler.provider?.introduce?.(address);
    }
  }

  private async tcbAround({ ucontext }: Unstarted, { type }: TcbShape): Promise<number | undefined> {
    const { space, memory } = this.context.target;
    const member = type.members.find((each) => isUcontext(each.type));
    if (!member) return undefined;
    const address = ucontext - member.offset;
    const array = space.symbolAt(address);
    if (array) return array.size % type.size === 0 && (address - array.address) % type.size === 0 ? address : undefined;
    const block = await heapBlockAt(memory, address);
    return block && Math.abs(block.high - address - type.size) <= ROUNDING_BYTES ? address : undefined;
  }

  private async tcbPointingAt({ ucontext, words }: Unstarted, shape: TcbShape): Promise<number | undefined> {
    const member = shape.members.find(pointsAtUcontext);
    if (!member) return undefined;
    const candidates = words.filter((word) => word % ROUNDING_BYTES === 0 && Number.isSafeInteger(word));
    const tcbs = await Promise.all(candidates.map((word) => shape.read(word, this.context.target.memory.read)));
    return candidates[tcbs.findIndex((bytes) => bytes && Number(readMember(member, bytes)) === ucontext)];
  }
}
