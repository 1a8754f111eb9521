// One watched run as its consumer sees it: opened, started, steered and closed. run-loop.ts does the watching.
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, UserError } from '../errors.js';
import { ConnectionClosed } from '../gdb/errors.js';
import { SIGINT, SIGTRAP, signalName } from '../gdb/signals.js';
import { AddressSpace } from '../target/address-space.js';
import type { Guest, OutputListener } from '../target/guest.js';
import { leave } from '../target/leave.js';
import { lineBufferStdout, runToEntry } from '../target/startup.js';
import { Target } from '../target/target.js';
import { disassembler } from '../trace/disassembly.js';
import type { ThreadId, TraceHeader } from '../trace/events.js';
import type { VariableValue } from '../trace/excerpts.js';
import type {
  Available,
  Completion,
  DebugPoint,
  FrameChoice,
  Inspection,
  InspectionRequest,
  LiveCommand,
  LiveListener,
  LiveRun,
} from '../trace/live.js';
import type { EndFacts } from './ending.js';
import { DebugPoints } from './inspect/debug-points.js';
import { completeLocation } from './inspect/expressions.js';
import { ProgressMonitor } from './inspect/progress-monitor.js';
import { type ProbeOptions, VIRTUAL_SILENCE_MS } from './options.js';
import { OutputBuffer } from './output-buffer.js';
import { buildParts, type Parts, type Setup } from './parts.js';
import { recordReplayDetails } from './replay/replay-details.js';
import { RunLoop } from './run-loop.js';
import { StallMonitor } from './stall-monitor.js';
import { startClock } from './ticks/virtual-clock.js';

const SHOWN_OUTPUT_BYTES_PER_SECOND = 256 << 10;
/** How long a guest is given to reach one more stop: to be left running, and merely to be measured a last time. */
const LAST_STOP_MS = { leaving: 3000, measuring: 1000 };
const BREAKPOINTS_LEFT = 'The guest did not stop again, so breakpoints may be left in it.';

export class Probe implements LiveRun {
  readonly header: TraceHeader;
  private readonly parts: Parts;
  private readonly loop: RunLoop;
  private readonly debugPoints: DebugPoints;
  private readonly progress: ProgressMonitor | undefined;
  private listener: LiveListener | undefined;
  private running: Promise<void> | undefined;

  private constructor(setup: Omit<Setup, 'publish'>) {
    const { guest, options, attached } = setup;
    const startedAt = new Date().toISOString();
    this.header = { program: guest.program.name, args: guest.args, startedAt, exact: Boolean(options.exact), attached };
    if (options.clock) this.header.seed = options.clock.seed;
    this.parts = buildParts({ ...setup, publish: () => this.publish() });
    this.loop = new RunLoop(this.parts, (status) => this.listener?.status(status));
    if (options.replayable) recordReplayDetails(this.parts);
    this.debugPoints = new DebugPoints(this.parts);
    if (options.interactive) this.progress = new ProgressMonitor(this.parts, (each) => this.listener?.progress?.(each));
  }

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
      const complaint = async () => {
        await guest.close();
        return output.take().reduce((all, { text }) => all + text, '');
      };
      const attached = !(await runToEntry(target, complaint, options.startLimitSeconds));
      if (options.clock) await startClock(target, options.clock);
      const probe = new Probe({ guest, target, output, options, attached });
      if (guest.owned) await lineBufferStdout(client, space);
      target.resetClock();
      for (const piece of early) onOutput?.(...piece);
      early = undefined;
      return probe;
    } catch (error) {
      const loss = error instanceof ConnectionClosed && (await guest.explainLoss());
      if (target && !guest.owned) await leave(target).catch(() => {});
      await guest.close();
      throw loss ? new UserError(loss) : error;
    }
  }

  start(listener: LiveListener): void {
    this.listener = listener;
    this.running ??= this.runToEnd();
  }

  send(command: LiveCommand): void {
    this.parts.controls.obey(command, this.parts.detector.seq);
  }

  async inspect(thread: ThreadId, request?: InspectionRequest): Promise<Inspection> {
    // Loading it while the guest stands still would hold that up.
    disassembler();
    return this.parts.inspector.inspect(thread, request);
  }

  print(expression: string, choice: FrameChoice, hex?: boolean): Promise<Available<VariableValue>> {
    return this.parts.inspector.print(expression, choice, hex);
  }

  async complete(what: 'expression' | 'location', text: string, choice: FrameChoice): Promise<Available<Completion>> {
    const { target, inspector } = this.parts;
    return what === 'location' ? { value: completeLocation(target.space, text) } : inspector.complete(text, choice);
  }

  async points(): Promise<DebugPoint[]> {
    return this.debugPoints.all;
  }

  addPoint(kind: DebugPoint['kind'], text: string): Promise<Available<DebugPoint[]>> {
    return this.debugPoints.add(kind, text);
  }

  removePoints(ids: number[]): Promise<Available<DebugPoint[]>> {
    return this.debugPoints.remove(ids);
  }

  async type(text: string | null): Promise<void> {
    const { input } = this.parts.guest;
    if (!input?.writable) return;
    if (text === null) input.end();
    else input.write(text);
    this.progress?.noteInput();
  }

  async close(): Promise<void> {
    this.stop();
    this.running ??= this.runToEnd();
    await this.running;
  }

  private get hasAllSwitches(): boolean {
    return this.parts.detector.seq >= (this.parts.options.switches ?? Infinity);
  }

  private stop(): void {
    if (this.loop.isLeaving) return;
    this.loop.leave();
    const { guest, options } = this.parts;
    const hangUp = () => {
      // Merely hung up on, QEMU would run on into our breakpoints and complain before it is ended.
      if (guest.owned && !guest.client.connection.isClosed) guest.raise?.('SIGKILL');
      guest.client.connection.close();
    };
    if (guest.owned && (!options.exact || this.hasAllSwitches)) hangUp();
    else delay(LAST_STOP_MS[guest.owned ? 'measuring' : 'leaving'], undefined, { ref: false }).then(hangUp);
  }

  private publish(): void {
    const events = this.parts.events.take();
    if (events.length > 0) this.listener?.events(events);
    if (this.hasAllSwitches) this.stop();
  }

  /** The virtual clock stands still in a wait without a deadline, so real time has to end that. */
  private get hasRunOutOfTime(): boolean {
    const { target, options } = this.parts;
    const stillMs = target.clock ? Math.max(0, target.runningForMs - VIRTUAL_SILENCE_MS) : 0;
    return target.runningForMs > 0 && target.now + stillMs * 1000 >= (options.seconds ?? Infinity) * 1e6;
  }

  private async runToEnd(): Promise<void> {
    const { guest, target, controls, inspector } = this.parts;
    const stallMonitor = new StallMonitor(this.parts);
    const rounds = setInterval(() => {
      if (this.hasRunOutOfTime) this.stop();
      this.progress?.poll();
      stallMonitor.poll(this.loop.isLeaving);
      this.publish();
    }, StallMonitor.POLL_MS);
    guest.client.connection.closed.then(() => controls.nudge());
    const facts = await this.loop.run().catch((error: unknown) => this.explain(error));
    clearInterval(rounds);
    const t = target.now;
    inspector.end();
    await guest.close();
    await this.publishEnd(facts, t);
  }

  private async publishEnd(facts: EndFacts, t: number): Promise<void> {
    const { sampler, detector, events, diagnostics, output } = this.parts;
    await sampler.drained().catch(() => {});
    sampler.endDiscovery();
    if (!sampler.adapter && facts.how !== 'lost') diagnostics.noThreads(true);
    const thread = facts.at === undefined ? undefined : detector.current;
    // What was printed after the last switch that is reported may be a later thread's.
    if (!this.hasAllSwitches) detector.print(output.take(), t);
    events.add({
      type: 'end',
      t: this.hasAllSwitches ? events.t : t,
      ...facts,
      ...(thread !== undefined && { thread }),
    });
    this.publish();
    this.listener?.status({ state: 'ended' });
  }

  private async explain(error: unknown): Promise<EndFacts> {
    const { guest, target } = this.parts;
    if (this.loop.isLeaving) return { how: 'stopped', ...(!guest.owned && { message: BREAKPOINTS_LEFT }) };
    if (error instanceof ConnectionClosed) return { how: 'lost', message: await guest.explainLoss() };
    if (!guest.owned) await leave(target).catch(() => {});
    return { how: 'lost', message: messageOf(error) };
  }
}
