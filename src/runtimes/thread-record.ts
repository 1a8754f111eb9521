// One life of one thread: turns each reading of its TCB into a report of what changed.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { ThreadId, ThreadState, Wait } from '../trace/events.js';
import type { Launch, Range, RuntimeAdapter, TcbFacts, ThreadReport } from './adapter.js';
import { isMainStack, mayBeWrapper, nameFromStack } from './naming.js';
import { findStack, mainStack } from './stack-range.js';

export class ThreadRecord {
  facts: TcbFacts = {};
  state: ThreadState = 'ready';
  stack: Range | undefined;
  /** The stack that it was seen running on. */
  stackId: number | undefined;
  hasRun = false;
  isLocated = false;
  /** It was seen on its way out, so whoever has its TCB next is another thread. */
  hasLeft = false;
  /** Its stack has shown no more than a wrapper so far. */
  hasWrapperName = false;

  private bytes: Buffer | undefined;
  private holder: ThreadId | undefined;
  private givenStack: Range | undefined;
  private hadState = false;
  private isNamed = false;
  private isReported = false;

  constructor(
    readonly id: ThreadId,
    public address: number | undefined,
    private readonly adapter: RuntimeAdapter,
    private readonly space: AddressSpace,
  ) {}

  /** Whether these facts are of another thread that has taken over the TCB. */
  isReplacedBy(facts: TcbFacts): boolean {
    if (facts.state === 'gone') return false;
    if (facts.serial !== undefined) return this.hadState && facts.serial !== this.facts.serial;
    if (this.state !== 'exited' || facts.state === undefined) return false;
    return facts.state !== 'exited' || facts.entry !== this.facts.entry || facts.arg !== this.facts.arg;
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
      report.name = this.space.symbolAt(facts.entry)?.name;
      report.arg = facts.arg;
      this.isNamed = report.name !== undefined;
    }
    if (facts.stack) {
      this.stack = facts.stack;
      this.isLocated = true;
      report.stack = facts.stack;
    }
    return report;
  }

  start({ name, stack }: Launch): ThreadReport {
    const report = this.report();
    if (!this.isNamed) report.name = name;
    this.isNamed ||= name !== undefined;
    this.givenStack = stack;
    return report;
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
    if (!outermost || this.facts.stack) return report;
    this.isLocated = true;
    const isMain = isMainStack(this.space, frames);
    if (!this.isNamed) report.name = isMain ? 'main' : nameFromStack(this.space, frames);
    this.hasWrapperName = mayBeWrapper(report.name);
    const { address, bytes } = this;
    const shape = this.adapter.tcb;
    const tcb = shape && address && bytes ? { shape, address, bytes } : undefined;
    this.stack = isMain ? mainStack(outermost.sp) : (this.givenStack ?? findStack(this.space, outermost.sp, tcb));
    report.stack = this.stack;
    return report;
  }
}
