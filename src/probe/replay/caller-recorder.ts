// Short backtraces for every switch. Each is spelled out once, and named only when a thread's has changed.
import type { Frame } from '../../elf/index.js';
import { unwindCopy } from '../../target/backtrace.js';
import type { Target } from '../../target/target.js';
import type { ThreadId } from '../../trace/events.js';
import type { EventBuffer } from '../events/event-buffer.js';
import type { ReportedThread } from '../events/thread-table.js';
import { framesAt, isOwn } from '../inspect/frames.js';
import type { Sampler } from '../sampler.js';

const MOST_FRAMES = 16;
const STACK_COPY_BYTES = 4096;
/** Recursion can make new ones without end. Beyond these, a new one is recorded as unknown. */
const MOST_BACKTRACES = 5000;

export class CallerRecorder {
  private readonly ids = new Map<string, number>();
  private readonly given = new WeakMap<ReportedThread, number>();
  private readonly latest = new WeakMap<ReportedThread, readonly Frame[]>();
  private readonly ownAddresses = new Map<number, boolean>();

  constructor(
    private readonly target: Target,
    private readonly events: EventBuffer,
    private readonly sampler: Sampler,
  ) {}

  /** A quick stop reads no more of the stack than it takes to find the program's own code. */
  record(thread: ThreadId, entry: ReportedThread, frames: readonly Frame[]): void {
    const { cpu, stack } = entry;
    if (!cpu || !frames.at(-1)?.isCutOff) {
      this.report(thread, entry, frames);
      return;
    }
    const { client, space } = this.target;
    const used = (stack?.high ?? 0) - Number(cpu.rsp);
    // The answer comes at the next stop. A thread that is off the CPU keeps its stack until then.
    const read = client.readAvailable(Number(cpu.rsp), used > 0 ? Math.min(used, STACK_COPY_BYTES) : STACK_COPY_BYTES);
    this.sampler.beforeNextReport(read, (top) => {
      if (entry.cpu === cpu) this.report(thread, entry, unwindCopy(space, cpu, top).frames);
    });
  }

  private report(thread: ThreadId, entry: ReportedThread, frames: readonly Frame[]): void {
    const latest = this.latest.get(entry);
    const isSame = latest?.length === frames.length && frames.every(({ pc }, index) => pc === latest[index]?.pc);
    this.latest.set(entry, frames);
    if (isSame && latest.at(-1)?.isCutOff === frames.at(-1)?.isCutOff) return;
    const { events, ids } = this;
    const { space } = this.target;
    const index = Math.max(
      0,
      frames.findIndex(({ lookupPc }) => lookupPc === entry.at),
    );
    const outer = frames.slice(index + 1).map(({ lookupPc }) => lookupPc);
    // Without debug information, no frame can be told to be the program's own.
    const wanted = this.isOwn(entry.at ?? 0) ? outer.filter((address) => this.isOwn(address)) : outer;
    const callee = space.symbolAt(frames[index - 1]?.lookupPc ?? 0)?.name;
    const incomplete = wanted.length > MOST_FRAMES || frames.at(-1)?.isCutOff;
    const key = `${wanted.slice(0, MOST_FRAMES)} ${callee} ${incomplete}`;
    const isNew = !ids.has(key) && ids.size < MOST_BACKTRACES;
    if (isNew) ids.set(key, ids.size + 1);
    const id = ids.get(key) ?? 0;
    if (id === (this.given.get(entry) ?? 0)) return;
    this.given.set(entry, id);
    const spelled = isNew && {
      frames: wanted.slice(0, MOST_FRAMES).map((address) => events.place(address)),
      ...(callee && { callee }),
      ...(incomplete && { incomplete }),
    };
    events.add({ type: 'callers', t: events.t, thread, id, ...spelled });
  }

  private isOwn(address: number): boolean {
    const known = this.ownAddresses.get(address) ?? framesAt(this.target.space, address).some(isOwn);
    this.ownAddresses.set(address, known);
    return known;
  }
}
