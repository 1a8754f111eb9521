// One life of one thread: turns each reading of its TCB into a report of what changed.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Memory } from '../target/memory.js';
import type { ThreadId, ThreadState, Wait } from '../trace/events.js';
import type { Range, RuntimeAdapter, TcbFacts, ThreadReport } from './adapter.js';
import { wrappedFunction } from './generic/wrapped-function.js';
import { isMainStack, ThreadNamer } from './naming.js';
import { mainStack } from './stack-range.js';
import type { TcbInMemory } from './tcb-shape.js';
import { isProgramCode } from './thread-function.js';

export class ThreadRecord {
  facts: TcbFacts = {};
  state: ThreadState = 'ready';
  stack: Range | undefined;
  hasRun = false;
  bytesAtStart: Buffer | undefined;
  isLocated = false;
  /** Its TCB has been taken out of the table, so whoever has the slot next is another thread. */
  isRemoved = false;

  private bytes: Buffer | undefined;
  private holder: ThreadId | undefined;
  private hadState = false;
  /** Absent once its name is certain. */
  private namer: ThreadNamer | undefined;
  private isReported = false;
  /** The user's function behind a library's start routine. Undefined until it has been looked for. */
  private wraps: { name?: string } | undefined;

  constructor(
    readonly id: ThreadId,
    public address: number | undefined,
    private readonly adapter: RuntimeAdapter,
    private readonly space: AddressSpace,
  ) {
    this.namer = new ThreadNamer(space);
  }

  get tcb(): TcbInMemory | undefined {
    const { address, bytes } = this;
    const shape = this.adapter.tcb;
    return shape && address && bytes ? { shape, address, bytes } : undefined;
  }

  /** Whether its stack can still tell where it lives or what it is called. */
  get needsLocating(): boolean {
    return !this.isLocated || this.namer?.isDone === false;
  }

  /** Whether these facts are of another thread that has taken over the TCB. */
  isReplacedBy(facts: TcbFacts): boolean {
    if (facts.state === 'gone') return false;
    if (facts.serial !== undefined) return this.hadState && facts.serial !== this.facts.serial;
    if (this.state !== 'exited' || facts.state === undefined) return false;
    return facts.state !== 'exited' || facts.entry !== this.facts.entry || facts.arg !== this.facts.arg;
  }

  noteRun(): void {
    this.hasRun = true;
    this.bytesAtStart ??= this.bytes;
  }

  hasBytes(bytes: Buffer): boolean {
    return this.bytes?.equals(bytes) === true;
  }

  report(): ThreadReport {
    const born = !this.isReported;
    this.isReported = true;
    return born ? { thread: this.id, born } : { thread: this.id };
  }

  update(bytes: Buffer, facts: TcbFacts, isCurrent: boolean): ThreadReport {
    const report = this.report();
    report.fields = this.adapter.tcb?.format(this.space, bytes, this.bytes);
    const waitedOn = this.facts.wait?.address;
    this.bytes = bytes;
    this.facts = facts;

    // A TCB can be free while its thread runs: main's before the first tick, or one that released its own.
    if (facts.state === 'gone' && this.hadState) this.state = isCurrent ? 'exited' : 'gone';
    if (facts.state && facts.state !== 'gone') {
      this.state = facts.state;
      this.hadState = true;
    }
    report.state = this.state;
    if (this.state === 'exited') report.retval = facts.retval;
    if (facts.wait?.address !== waitedOn) this.holder = undefined;
    report.wait = this.wait;
    // Once it has run, the runtime may have saved registers over these.
    if (!this.hasRun && facts.entry) {
      // A library's own start routine, such as that of std::thread, says less than the stack will.
      if (isProgramCode(this.space, facts.entry)) this.namer = undefined;
      if (!this.namer || this.adapter.traits.isKnown)
        report.name = this.wraps?.name ?? this.space.symbolAt(facts.entry)?.name;
      report.arg = facts.arg;
    }
    if (facts.stack) {
      this.stack = facts.stack;
      this.isLocated = true;
      report.stack = facts.stack;
    }
    return report;
  }

  /** It has yet to run, and will start in a library's routine such as that of std::thread. */
  get needsUnwrapping(): boolean {
    return !this.hasRun && !this.wraps && Boolean(this.namer && this.facts.entry && this.stack);
  }

  /** Names it now, since it may end before any stop has shown its stack. */
  async unwrap(memory: Memory): Promise<ThreadReport> {
    const { entry = 0, arg } = this.facts;
    const start = { rip: BigInt(entry), rdi: arg, rsp: BigInt(this.stack?.high ?? 0) };
    this.wraps = { name: await wrappedFunction(this.space, memory, start) };
    return { thread: this.id, name: this.wraps.name };
  }

  /** Notes who owns the mutex that it waits for. */
  waitsFor(holder: ThreadId | undefined): ThreadReport | undefined {
    if (holder === this.holder) return undefined;
    this.holder = holder;
    return { thread: this.id, wait: this.wait };
  }

  private get wait(): Wait | undefined {
    if (!this.facts.wait) return undefined;
    const { address: _address, ...wait } = this.facts.wait;
    return this.holder === undefined ? wait : { ...wait, holder: this.holder };
  }

  /** From the stack that it runs on, learns what the TCB has not told. */
  locate(frames: Frame[]): ThreadReport {
    const report = this.report();
    const outermost = frames.at(-1);
    if (!outermost) return report;
    const isMain = isMainStack(this.space, frames);
    report.name = this.namer && (isMain ? 'main' : this.namer.add(frames, { tcb: this.tcb }));
    if (isMain) this.namer = undefined;
    if (this.isLocated) return report;
    this.isLocated = true;
    this.stack = isMain ? mainStack(outermost.sp) : { high: outermost.sp };
    return { ...report, stack: this.stack };
  }
}
