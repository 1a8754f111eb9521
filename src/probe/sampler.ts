// Reads the guest at a stop, and hands the snapshots to the switch detector in their order.
import type { Frame } from '../elf/index.js';
import type { MemoryRange } from '../gdb/client.js';
import type { RegisterFile } from '../gdb/register-file.js';
import type {
  Cause,
  Prefetch,
  Range,
  RuntimeAdapter,
  RuntimeView,
  SampleRequest,
  ThreadProvider,
} from '../runtimes/adapter.js';
import { providerFor, type RuntimeChoice } from '../runtimes/choose.js';
import { Discovery } from '../runtimes/generic/discovery.js';
import { Global } from '../runtimes/global.js';
import { unwindCopy, unwindLive } from '../target/backtrace.js';
import { type Cpu, cpuOfStub } from '../target/cpu.js';
import { hasJustRaised, isAtSyscall } from '../target/syscalls.js';
import type { PrefetchedSignal } from '../target/target.js';
import type { HandlerPass, ThreadId } from '../trace/events.js';
import type { Position } from './contexts/transfers.js';
import type { OutputPiece, StopSnapshot } from './events/snapshot.js';
import type { SwitchDetector } from './events/switch-detector.js';
import type { ThreadTable } from './events/thread-table.js';
import { InOrder } from './in-order.js';
import type { Instruments } from './instrument.js';
import type { Setup } from './parts.js';

/** Enough to get from inside printf to its caller, and from just behind a system call. */
const STACK_COPY_BYTES = { deep: 4096, shallow: 512 };
const NOTHING = Buffer.alloc(0);

/** So many ticks in a row, in the program's own code, make a run steady. */
const CALM_STOPS = 3;
/** Output that is read on the fast path may be put down to the wrong slice, so a guest that prints waits longer. */
const STOPS_AFTER_OUTPUT = 200;

interface Needs extends Setup {
  runtime: RuntimeChoice;
  /** Switches also happen outside the handler, so each sample comes with a `position`. */
  followsStacks: boolean;
  detector: SwitchDetector;
  threads: ThreadTable;
  announceRuntime(): void;
}

interface SampleOptions {
  /** Someone is looking: read all TCBs and the whole stack, and finish before the guest goes on. */
  thorough?: boolean;
  raised?: boolean;
  pass?: HandlerPass;
  /** At the sigreturn trampoline, the registers that count are those that the handler left, not the CPU's. */
  resumed?: Cpu;
  position?: Position;
}

interface BegunTick {
  /** The rest of the work, which can wait until the guest runs. */
  report(instruments: Instruments): void;
  /** What was needed of the stack, if the guest raised the tick itself. */
  yieldStack: MemoryRange | undefined;
}

/** Gets the thread that runs at the stop, if any is known. */
type Sequel = (thread: ThreadId | undefined) => void;

/** A stop that waits for the discovery to end, and what waits behind it. */
interface Held {
  snapshot: StopSnapshot;
  sequels: Sequel[];
}

export class Sampler {
  /** The stub's registers when each thread was last seen, for their SSE state. */
  readonly lastRegisters = new Map<ThreadId, RegisterFile>();
  prefetchedStops = 0;

  private chosen: { adapter: RuntimeAdapter; provider: ThreadProvider } | undefined;
  private discovery: Discovery<Held> | undefined;
  private latestHeld: Held | undefined;
  private readonly decoding = new InOrder();
  private calmStops = 0;
  private isOnFastPath = false;
  private watches: Global[];

  constructor(private readonly parts: Needs) {
    const { target, runtime, attached, options, followsStacks } = parts;
    const { space, memory } = target;
    const { adapter } = runtime;
    if (adapter && !followsStacks) this.chosen = { adapter, provider: providerFor(adapter, space, memory, attached) };
    else this.discovery = new Discovery(space, memory, attached, runtime);
    this.watches = (options.watches ?? []).map((text) => Global.compile(space, text));
  }

  /** Undefined until the runtime has been discovered. */
  get adapter(): RuntimeAdapter | undefined {
    return this.chosen?.adapter ?? this.parts.runtime.adapter;
  }

  get provider(): ThreadProvider | undefined {
    return this.chosen?.provider;
  }

  /** The size of a TCB, or each that it may have while the runtime is being discovered. */
  get tcbSizes(): number[] {
    return (this.discovery?.adapters ?? [this.adapter]).flatMap((adapter) => adapter?.tcb?.type.size ?? []);
  }

  /** Whether stops are being held back until it is known which thread each one belongs to. */
  get isHoldingBack(): boolean {
    return this.discovery?.hasSeenThreads === true;
  }

  /** Whether the next tick can probably be passed on before anything of its stop has been read. */
  get isSteady(): boolean {
    return this.calmStops >= CALM_STOPS && this.parts.output.isEmpty && this.provider?.isSteady === true;
  }

  /** Settles when the detector has had the latest snapshot, unless that is held back. */
  drained(): Promise<void> {
    return this.decoding.drained();
  }

  /** For events that must follow those of the latest sample, which may come much later than its stop. */
  afterSample(sequel: Sequel): void {
    if (this.isHoldingBack) this.latestHeld?.sequels.push(sequel);
    else this.decoding.add(Promise.resolve(), () => this.runSequel(sequel));
  }

  /** For a read that the latest report has led to. It is answered at the next stop, whose report waits for `use`. */
  beforeNextReport(read: Promise<Buffer | undefined>, use: (bytes: Buffer) => void): void {
    // On the fast path the guest would wait for `use`, which would run as soon as the reply is there.
    this.decoding[this.isOnFastPath ? 'postpone' : 'add'](
      read.catch(() => undefined),
      (bytes) => bytes && use(bytes),
    );
  }

  /** What to read at the next ticks in place of a `sample`, if that is likely to do. */
  prefetch(): Prefetch | undefined {
    const isSimple = this.watches.length === 0 && !this.parts.followsStacks;
    return isSimple && (this.adapter?.journal || this.isSteady) ? this.provider?.prefetch?.() : undefined;
  }

  /** Call at a stop. Resolves when all that the guest has written before it has been read. */
  awaitOutput(): Promise<void> {
    this.parts.output.catchUp();
    // That takes one whole turn of the event loop.
    return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  }

  /**
   * Requests the stack of a prefetched tick, unless that came with it. If the guest runs already, the request is
   * answered at the next stop, and a preempted stack is the same then.
   */
  beginPrefetched(stop: PrefetchedSignal, prefetch: Prefetch, t: number, output: OutputPiece[]): BegunTick {
    const { registers, memory } = stop;
    const { space, client } = this.parts.target;
    this.isOnFastPath = true;
    this.prefetchedStops++;
    const [rip, rsp] = [registers.address('rip'), registers.address('rsp')];
    const raised = hasJustRaised(space, registers);
    const length = space.isUserCode(rip) ? 0 : bytesToCopy(rsp, raised, prefetch.stackAt(rsp));
    const known = length === 0 ? NOTHING : memory.at(rsp, length);
    const copy = known ? Promise.resolve(known) : client.readAvailable(rsp, length).catch(() => NOTHING);
    const report = (instruments: Instruments): void => {
      const view = prefetch.view(memory, rsp);
      const cpu = cpuOfStub(registers);
      const atSyscall = raised || isAtSyscall(space, rip);
      this.decoding.add(copy, (top) => {
        const { frames } = unwindCopy(space, cpu, top);
        this.report(
          { cause: 'tick', t, cpu, frames, whole: false, raised, isAtSyscall: atSyscall, output, watches: [] },
          view,
          registers,
        );
        instruments.afterPassedTick(rsp);
      });
    };
    return { report, yieldStack: raised && length > 0 ? { address: rsp, length } : undefined };
  }

  /** When this resolves the guest may go on, although the detector may get the snapshot only later. */
  async sample(cause: Cause, options: SampleOptions = {}): Promise<void> {
    const { thorough = false, raised = false, pass, resumed, position } = options;
    const { target } = this.parts;
    const { space, memory, registers, now: t } = target;
    this.isOnFastPath = false;
    await this.awaitOutput();
    const output = this.parts.output.take();
    await this.drained();

    const cpu = () => position?.cpu ?? resumed ?? cpuOfStub(registers);
    let unwound: Promise<Frame[]> | undefined = position && Promise.resolve(position.whereabouts.frames);
    const frames = () =>
      (unwound ??= (resumed ? unwindLive(space, memory, resumed) : target.backtrace()).then((stack) => stack.frames));
    if (thorough) await frames();
    const rsp = resumed ? Number(resumed.rsp) : registers.address('rsp');
    const isInteractive = this.parts.options.interactive;
    const whereabouts = position?.whereabouts;
    const request: SampleRequest = { cause, t, rsp, thorough, isInteractive, frames, whereabouts };
    const watches = this.watches.length > 0 ? await this.readWatches() : [];
    const common = {
      cause,
      t,
      whole: thorough,
      raised,
      isAtSyscall: raised || isAtSyscall(space, target.rip),
      pass,
      output,
      watches,
      ...(position && factsOf(position)),
    };

    if (this.discovery && position) {
      return this.holdBack(this.discovery, request, position, { ...common, cpu: cpu(), frames: await frames() });
    }
    const observed = await this.provider?.observe(request);
    const needsCopy = !unwound && !space.isUserCode(target.rip);
    const copy = needsCopy && target.client.readAvailable(rsp, bytesToCopy(rsp, raised, observed?.stack));
    this.decoding.add(Promise.all([observed?.view, unwound, copy]), ([view = { threads: [] }, whole, top]) => {
      const now = cpu();
      this.report(
        { ...common, cpu: now, frames: whole ?? unwindCopy(space, now, top || NOTHING).frames },
        view,
        registers,
      );
    });
    if (!thorough) return;
    await this.drained();
    await this.describeSavedThreads(await observed?.view, t);
  }

  /** Chooses the runtime now, if there is anything to go by. */
  endDiscovery(): void {
    const { discovery, latestHeld } = this;
    if (!discovery || !(discovery.hasSeenThreads || (this.parts.runtime.adapter && latestHeld))) return;
    const { backlog, ...chosen } = discovery.decide();
    this.discovery = undefined;
    this.chosen = chosen;
    this.parts.announceRuntime();
    for (const [{ snapshot, sequels }, view] of backlog) {
      this.report(snapshot, view);
      for (const sequel of sequels) this.runSequel(sequel);
    }
  }

  /** The guest must stand still. The values of this moment are reported, so that the next change has a writer. */
  async setWatches(watches: Global[]): Promise<void> {
    this.watches = watches;
    const values = await this.readWatches();
    this.afterSample(() => this.parts.detector.startWatching(values));
  }

  private readWatches(): Promise<StopSnapshot['watches']> {
    const { memory, space } = this.parts.target;
    return Promise.all(this.watches.map(async (watch) => [watch.text, await watch.readText(memory, space)]));
  }

  private runSequel(sequel: Sequel): void {
    const { detector, options } = this.parts;
    if (detector.seq < (options.switches ?? Infinity)) sequel(detector.current);
  }

  private async holdBack(
    discovery: Discovery<Held>,
    request: SampleRequest,
    { whereabouts }: Position,
    snapshot: StopSnapshot,
  ) {
    this.latestHeld = { snapshot, sequels: [] };
    await discovery.add(request, whereabouts, this.latestHeld);
    if (!discovery.hasSeenThreads) this.parts.detector.print(snapshot.output.splice(0), 0);
    if (discovery.isReady()) this.endDiscovery();
    this.parts.publish();
  }

  private report(snapshot: StopSnapshot, view: RuntimeView, registers?: RegisterFile): void {
    const { detector, options, target, publish } = this.parts;
    if (detector.seq >= (options.switches ?? Infinity)) return;
    const { cause, output, cpu } = snapshot;
    const isCalm = cause === 'tick' && target.space.isUserCode(Number(cpu.rip));
    this.calmStops = isCalm ? this.calmStops + 1 : Math.min(0, this.calmStops);
    if (output.length > 0) this.calmStops = -STOPS_AFTER_OUTPUT;
    if (registers && view.current !== undefined && (cause === 'tick' || cause === 'in-thread'))
      this.lastRegisters.set(view.current, registers);
    detector.add(snapshot, view);
    publish();
  }

  private async describeSavedThreads(view: RuntimeView | undefined, t: number): Promise<void> {
    const { target, threads } = this.parts;
    for (const { thread, saved } of view?.threads ?? []) {
      if (!saved) continue;
      const { frames } = await unwindLive(target.space, target.memory, saved);
      const location = this.provider?.locate?.(thread, frames);
      if (location) threads.apply(location, t);
      threads.applyRegisters(thread, t, saved, frames, true);
    }
  }
}

function bytesToCopy(rsp: number, raised: boolean, stack: Range | undefined): number {
  const isOnIt = stack?.low !== undefined && rsp >= stack.low && rsp < stack.high;
  return Math.min(STACK_COPY_BYTES[raised ? 'shallow' : 'deep'], isOnIt ? stack.high - rsp : Infinity);
}

function factsOf({ whereabouts, suspended, resumed, isUnseen }: Position): Partial<StopSnapshot> {
  return { context: whereabouts.context.id, reasonByCallers: whereabouts.reason, suspended, resumed, isUnseen };
}
