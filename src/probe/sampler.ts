// Reads the guest at a stop and hands what it saw to the detector.
import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { UnwindResult } from '../elf/index.js';
import type { RegisterFile } from '../gdb/register-file.js';
import type { Cause, RuntimeAdapter, RuntimeView, SampleRequest, ThreadProvider } from '../runtimes/adapter.js';
import { chooseRuntime, providerFor } from '../runtimes/choose.js';
import { Discovery } from '../runtimes/generic/discovery.js';
import { Stacks } from '../runtimes/generic/stacks.js';
import { switchedContexts } from '../runtimes/generic/switch-points.js';
import { Global } from '../runtimes/global.js';
import { isInHandler, unwindCopy, unwindLive } from '../target/backtrace.js';
import { type Cpu, cpuOfStub } from '../target/cpu.js';
import { unawaited } from '../target/memory.js';
import { hasJustRaised } from '../target/syscalls.js';
import type { Target } from '../target/target.js';
import type { HandlerPass, ThreadId } from '../trace/events.js';
import { reasonByCallers } from './events/reasons.js';
import type { StopSnapshot } from './events/snapshot.js';
import type { SwitchDetector } from './events/switch-detector.js';
import type { ProbeOptions } from './options.js';
import type { OutputBuffer } from './output-buffer.js';

/** Enough to get from inside printf to its caller, and from just behind a system call. */
const STACK_COPY_BYTES = { deep: 4096, shallow: 512 };
const NOTHING = Buffer.alloc(0);

/** So many ticks in a row, in the program's own code, make a run steady. */
const CALM_STOPS = 3;
/** Output that is read in passing may be put down to the wrong slice, so a guest that prints waits longer. */
const STOPS_AFTER_OUTPUT = 200;

export interface Look {
  /** Someone is looking: read all TCBs and the whole stack, and finish before the guest goes on. */
  thorough?: boolean;
  raised?: boolean;
  /** At the end of a pass, the registers are those that the handler left, not the CPU's. */
  end?: { pass: HandlerPass; resumed: Cpu };
}

export class Sampler {
  /** Undefined until the runtime has been discovered. */
  adapter: RuntimeAdapter | undefined;
  provider: ThreadProvider | undefined;
  /** Settles when the detector has been told of the latest stop. */
  told: Promise<void> = Promise.resolve();
  /** Switches also happen outside the handler, so each stop has to tell which stack it is on. */
  followsStacks: boolean;
  /** The stub's registers when each thread was last seen, for their SSE state. */
  readonly lastRegisters = new Map<ThreadId, RegisterFile>();
  onDescribed: (adapter: RuntimeAdapter) => void = () => {};
  onTold: () => void = () => {};

  private discovery: Discovery<StopSnapshot> | undefined;
  private calmStops = 0;
  private readonly stacks = new Stacks();
  private readonly watches: Global[];

  constructor(
    private readonly target: Target,
    private readonly detector: SwitchDetector,
    private readonly output: OutputBuffer,
    private readonly options: ProbeOptions,
    attached: boolean,
  ) {
    const { space, memory } = target;
    const { adapter, threads } = chooseRuntime(space, options);
    this.adapter = adapter;
    this.provider = adapter && providerFor(adapter, space, memory, attached);
    this.discovery = adapter ? undefined : new Discovery(space, memory, attached, threads);
    this.followsStacks = (adapter?.kind ?? 'other') === 'other';
    this.watches = (options.watches ?? []).map((text) => Global.compile(space, text));
  }

  /** Whether stops are being held back until the runtime is known. */
  get isDeliberating(): boolean {
    return this.discovery?.hasSeenThreads === true;
  }

  /** Whether the next stop can probably do with a `prefetch`. */
  get isSteady(): boolean {
    const isSimple = this.watches.length === 0 && !this.followsStacks;
    return isSimple && this.calmStops >= CALM_STOPS && this.output.isEmpty && this.provider?.isSteady === true;
  }

  /** Requests what a steady run needs of the next tick. Resolves to the function that tells of it, if it was one. */
  async prefetch(requested: Promise<RegisterFile>): Promise<(t: number) => Promise<void>> {
    const { space, client } = this.target;
    const [registers, view] = await Promise.all([requested, this.provider?.prefetch?.()]);
    return async (t) => {
      await endOfTurn();
      const output = this.output.take();
      await this.told;
      const cpu = cpuOfStub(registers);
      // This is answered at the next stop, until which a preempted thread's stack stays as it is.
      const isInLibrary = !space.isUserCode(Number(cpu.rip));
      const top = isInLibrary
        ? await client.readAvailable(Number(cpu.rsp), STACK_COPY_BYTES.deep).catch(() => NOTHING)
        : NOTHING;
      const { frames } = unwindCopy(space, cpu, top);
      const raised = hasJustRaised(space, registers);
      this.tell(
        { cause: 'tick', t, cpu, frames, whole: false, raised, output, watches: [] },
        view?.(Number(cpu.rsp)) ?? { threads: [] },
        registers,
      );
    };
  }

  /** When this resolves the guest may go on, although the detector may be told only later. */
  async look(cause: Cause, { thorough = false, raised = false, end }: Look = {}): Promise<void> {
    const { target } = this;
    const { space, memory, registers, now: t } = target;
    this.output.catchUp();
    // The slice's output was written before the stop, so one whole turn of the event loop later it has been read.
    await endOfTurn();
    await endOfTurn();
    const output = this.output.take();
    await this.told;

    const cpuNow = () => end?.resumed ?? cpuOfStub(registers);
    let unwound: Promise<UnwindResult> | undefined;
    const unwindAll = () => (unwound ??= unwindLive(space, memory, cpuNow()));
    const whole = thorough || this.followsStacks;
    const stack = whole ? await unwindAll() : undefined;
    const stackId = stack && this.followsStacks ? this.stacks.identify(stack) : undefined;
    const rsp = end ? Number(end.resumed.rsp) : registers.address('rsp');
    const request: SampleRequest = { cause, t, rsp, thorough, stackId, frames: async () => (await unwindAll()).frames };
    if (cause === 'switch-call') request.contexts = await switchedContexts(space, memory, cpuNow());
    const isVoluntary = stack && (raised || (cause === 'switch-call' && !isInHandler(stack.frames)));
    request.isExit = isVoluntary && this.detector.guessesReasons && reasonByCallers(space, stack.frames) === 'exit';
    const watches = await Promise.all(
      this.watches.map(async (watch): Promise<[string, string]> => [watch.text, await watch.readText(memory, space)]),
    );
    const snapshot = ({ frames }: UnwindResult, cpu: Cpu): StopSnapshot => {
      return { cause, t, cpu, frames, whole: thorough, stackId, raised, pass: end?.pass, output, watches };
    };

    if (this.discovery && stack) return this.deliberate(this.discovery, request, snapshot(stack, cpuNow()));
    const observed = await this.provider?.observe(request);
    const needsCopy = !unwound && !space.isUserCode(target.rip);
    const copy = needsCopy && target.client.readAvailable(rsp, STACK_COPY_BYTES[raised ? 'shallow' : 'deep']);
    this.told = unawaited(
      Promise.all([observed?.view, unwound, copy]).then(([view = { threads: [] }, live, top]) => {
        const cpu = cpuNow();
        this.tell(snapshot(live ?? unwindCopy(space, cpu, top || NOTHING), cpu), view, registers);
      }),
    );
    if (!thorough) return;
    await this.told;
    await this.describeSavedThreads(await observed?.view, t);
  }

  /** Ends the discovery, if there is anything to go by. */
  decide(): void {
    if (!this.discovery?.hasSeenThreads) return;
    const { adapter, provider, backlog } = this.discovery.decide();
    this.discovery = undefined;
    this.adapter = adapter;
    this.provider = provider;
    this.onDescribed(adapter);
    for (const [snapshot, view] of backlog) this.tell(snapshot, view);
  }

  private async deliberate(
    discovery: Discovery<StopSnapshot>,
    request: SampleRequest,
    snapshot: StopSnapshot,
  ): Promise<void> {
    await discovery.add(request, snapshot);
    if (!discovery.hasSeenThreads) this.detector.print(snapshot.output.splice(0), 0);
    if (discovery.isReady(request.t)) this.decide();
    this.onTold();
  }

  private tell(snapshot: StopSnapshot, view: RuntimeView, registers?: RegisterFile): void {
    if (this.detector.seq >= (this.options.switches ?? Infinity)) return;
    const { cause, output, cpu } = snapshot;
    const isCalm = cause === 'tick' && this.target.space.isUserCode(Number(cpu.rip));
    this.calmStops = isCalm ? this.calmStops + 1 : Math.min(0, this.calmStops);
    if (output.length > 0) this.calmStops = -STOPS_AFTER_OUTPUT;
    if (registers && view.current !== undefined && (cause === 'tick' || cause === 'look'))
      this.lastRegisters.set(view.current, registers);
    this.detector.tell(snapshot, view);
    this.onTold();
  }

  private async describeSavedThreads(view: RuntimeView | undefined, t: number): Promise<void> {
    const { space, memory } = this.target;
    for (const { thread, saved } of view?.threads ?? []) {
      if (!saved) continue;
      const { frames } = await unwindLive(space, memory, saved);
      const location = this.provider?.locate?.(thread, frames);
      if (location) this.detector.cast.apply(location, t);
      this.detector.cast.sight(thread, t, saved, frames, true);
    }
  }
}
