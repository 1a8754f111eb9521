// One watched run from start to end: the loop over stops, holding the guest for the user, and leaving.
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, UserError } from '../errors.js';
import { ConnectionClosed } from '../gdb/errors.js';
import { SIGINT, SIGTRAP, signalName } from '../gdb/signals.js';
import { AddressSpace } from '../target/address-space.js';
import type { Guest, OutputListener } from '../target/guest.js';
import { leave } from '../target/leave.js';
import { lineBufferStdout, runToEntry } from '../target/startup.js';
import { Target, type TargetStop } from '../target/target.js';
import type { EndEvent, ThreadId, TraceHeader } from '../trace/events.js';
import type { Inspection, LiveCommand, LiveListener, LiveRun, LiveStatus } from '../trace/live.js';
import { explainFault } from './fault.js';
import { loadDisassembler } from './inspect/code.js';
import { Walk } from './inspect/walk.js';
import type { ProbeOptions } from './options.js';
import { OutputBuffer } from './output-buffer.js';
import { StallMonitor } from './stall-monitor.js';
import { Stops } from './stops.js';

const SHOWN_OUTPUT_BYTES_PER_SECOND = 256 << 10;
/** How long a guest that is not ours is given to reach a stop at which we can leave it. */
const LEAVE_LIMIT_MS = 3000;
const BREAKPOINTS_LEFT = 'The guest did not stop again, so breakpoints may be left in it.';

type Ending = Omit<EndEvent, 'type' | 't'>;

export class Probe implements LiveRun {
  private listener: LiveListener | undefined;
  private running: Promise<void> | undefined;
  private isClosing = false;
  private isShownPaused = false;

  private constructor(
    readonly header: TraceHeader,
    private readonly guest: Guest,
    private readonly target: Target,
    private readonly stops: Stops,
    private readonly output: OutputBuffer,
    private readonly options: ProbeOptions,
  ) {}

  /** Takes charge of the guest, and closes it if it cannot be watched. `onOutput` gets its bytes as they come. */
  static async open(guest: Guest, options: ProbeOptions, onOutput?: OutputListener): Promise<Probe> {
    const output = new OutputBuffer(
      guest.catchUpOnOutput,
      options.interactive ? SHOWN_OUTPUT_BYTES_PER_SECOND : undefined,
    );
    // If the guest never gets to its entry point, this is part of the error instead.
    let early: Parameters<OutputListener>[] | undefined = [];
    guest.onOutput((stream, bytes) => {
      output.add(stream, bytes);
      if (early) early.push([stream, bytes]);
      else onOutput?.(stream, bytes);
    });
    const { client, program } = guest;
    let target: Target | undefined;
    try {
      const space = await AddressSpace.open(client, program, (path) => guest.readLibrary(path));
      target = new Target(guest, space, await client.readRegisters());
      const { firstStop } = client;
      const isDebuggers = firstStop.kind !== 'signal' || [SIGTRAP, SIGINT].includes(firstStop.signal);
      if (!isDebuggers && signalName(firstStop.signal) !== 'SIGSTOP') target.signal = firstStop.signal;
      const attached = !(await runToEntry(target, async () => {
        await guest.close();
        return output.take().reduce((all, { text }) => all + text, '');
      }));
      const stops = new Stops(guest, target, output, options, attached);
      if (guest.owned) await lineBufferStdout(client, space);
      target.resetClock();
      for (const piece of early) onOutput?.(...piece);
      early = undefined;
      const startedAt = new Date().toISOString();
      const header = { program: program.name, args: guest.args, startedAt, exact: Boolean(options.exact), attached };
      return new Probe(header, guest, target, stops, output, options);
    } catch (error) {
      const loss = error instanceof ConnectionClosed && (await guest.explainLoss());
      if (target && !guest.owned) await leave(target).catch(() => {});
      await guest.close();
      throw loss ? new UserError(loss) : error;
    }
  }

  start(listener: LiveListener): void {
    this.listener = listener;
    this.stops.sampler.onTold = () => this.publish();
    this.running ??= this.runToEnd();
  }

  send(command: LiveCommand): void {
    this.stops.controls.obey(command, this.stops.detector.seq);
  }

  async inspect(thread: ThreadId): Promise<Inspection> {
    await loadDisassembler();
    const inspection = this.stops.inspector.request(thread);
    this.stops.controls.nudge();
    return inspection;
  }

  async close(): Promise<void> {
    this.stop();
    this.running ??= this.runToEnd();
    await this.running;
  }

  private stop(): void {
    if (this.isClosing) return;
    this.isClosing = true;
    this.stops.controls.nudge();
    const { connection } = this.guest.client;
    if (!this.guest.owned) {
      delay(LEAVE_LIMIT_MS, undefined, { ref: false }).then(() => connection.close());
      return;
    }
    // Merely hung up on, QEMU would run on into our breakpoints and complain before it is ended.
    this.guest.raise?.('SIGKILL');
    connection.close();
  }

  private publish(): void {
    const events = this.stops.events.take();
    if (events.length > 0) this.listener?.events(events);
    if (this.stops.detector.seq >= (this.options.switches ?? Infinity)) this.stop();
  }

  private async runToEnd(): Promise<void> {
    const { guest, target, stops, output } = this;
    const stallMonitor = new StallMonitor(target, stops, output, guest.interrupt !== undefined);
    const rounds = setInterval(() => {
      if (target.now >= (this.options.seconds ?? Infinity) * 1e6) this.stop();
      stallMonitor.makeRound(this.isClosing);
      this.publish();
    }, StallMonitor.ROUND_MS);
    guest.client.connection.closed.then(() => stops.controls.nudge());
    const ending = await this.loop().catch((error: unknown) => this.explain(error));
    clearInterval(rounds);
    const t = target.now;
    stops.inspector.end();
    await guest.close();

    const { sampler, detector, events, diagnostics } = stops;
    await sampler.told.catch(() => {});
    sampler.decide();
    if (!sampler.adapter && ending.how !== 'lost') diagnostics.noThreads(true);
    const thread = ending.at === undefined ? undefined : detector.current;
    const isCutAtSwitch = detector.seq >= (this.options.switches ?? Infinity);
    // What was printed after the last switch that is told may be a later thread's.
    if (!isCutAtSwitch) detector.print(output.take(), t);
    events.add({ type: 'end', t: isCutAtSwitch ? events.t : t, ...ending, ...(thread !== undefined && { thread }) });
    this.publish();
    this.listener?.status({ state: 'ended' });
  }

  private async explain(error: unknown): Promise<Ending> {
    if (this.isClosing) return { how: 'stopped', ...(!this.guest.owned && { message: BREAKPOINTS_LEFT }) };
    if (error instanceof ConnectionClosed) return { how: 'lost', message: await this.guest.explainLoss() };
    if (!this.guest.owned) await leave(this.target).catch(() => {});
    return { how: 'lost', message: messageOf(error) };
  }

  private async loop(): Promise<Ending> {
    const { stops, target } = this;
    await stops.begin(this.header.attached);
    this.publish();
    let next: TargetStop | undefined = target.signal ? { kind: 'signal', signal: target.signal } : undefined;
    while (!this.isClosing) {
      const halt: TargetStop = next ?? (await stops.advance());
      if (halt.kind === 'exited' || halt.kind === 'killed') return this.ended(halt);
      const outcome: boolean | TargetStop = await stops.handle(halt);
      next = typeof outcome === 'object' ? outcome : undefined;
      const isWanted = stops.controls.isWatchingClosely || stops.inspector.isWanted || this.isShownPaused;
      if (outcome === true && isWanted) next = await this.hold();
    }
    if (!this.guest.owned) await leave(target);
    return { how: 'stopped' };
  }

  private ended(halt: Extract<TargetStop, { kind: 'exited' | 'killed' }>): Ending {
    const { fault, exitAt, events } = this.stops;
    if (halt.kind === 'exited')
      return { how: 'exit', status: halt.status, ...(exitAt && { at: events.place(exitAt) }) };
    const ending: Ending = { how: 'signal', signal: signalName(halt.signal) };
    if (fault?.signal !== halt.signal) return ending;
    const { inHandler, emulatorBug } = fault;
    const message = explainFault(fault);
    return { ...ending, at: events.place(fault.at), inHandler, emulatorBug, ...(message && { message }) };
  }

  /** Keeps the guest still for as long as the user wants. Returns the halt that a walk ran into. */
  private async hold(): Promise<TargetStop | undefined> {
    const { stops } = this;
    const { controls, detector, sampler } = stops;
    const isAtTick = stops.ticks.isDue;
    await sampler.told;
    if (controls.isWatchingClosely) sampler.decide();
    controls.arrive(detector.seq, isAtTick);
    let walk = stops.isAtBreakInPass && controls.isPaused ? await this.newWalk().join() : undefined;
    for (let isShown = false; !this.isClosing; ) {
      await stops.inspector.serve();
      this.publish();
      const step = controls.steps[0];
      if (step && !walk && !isAtTick) controls.runToTick();
      else if (step) {
        controls.steps.shift();
        const isEntering = !walk;
        walk ??= this.newWalk();
        const halt = await (isEntering ? walk.enter() : walk.step(step));
        stops.staleTicks.suspect(true);
        if (halt) {
          controls.steps.length = 0;
          if (controls.isPaused) controls.runToTick();
          return halt;
        }
        isShown = false;
        continue;
      }
      if (controls.isPaused && !isShown) {
        this.show({ state: 'paused', message: controls.message, walk: await walk?.describe() });
        isShown = true;
        continue;
      }
      if (!controls.isPaused && this.isShownPaused) this.show({ state: 'running' });
      isShown = controls.isPaused;
      const wait = controls.isPaused ? undefined : controls.delayMs(detector.seq);
      if (wait === 0) break;
      if (!stops.inspector.isWanted && controls.steps.length === 0) await controls.changed(wait);
      if (this.guest.client.connection.isClosed) break;
    }
    return undefined;
  }

  private newWalk(): Walk {
    const { passes, sampler, detector, timer, ticks } = this.stops;
    return new Walk(this.target, passes, sampler, detector.current, timer.isPeriodic ? ticks.signal : undefined);
  }

  private show(status: LiveStatus): void {
    this.isShownPaused = status.state === 'paused';
    this.listener?.status(status);
  }
}
