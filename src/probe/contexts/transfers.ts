// Puts together what a stop has to say about stacks, in a library that switches outside its handler: which stack the
// guest is on, which it has just left, and with which registers.
import type { Whereabouts } from '../../runtimes/contexts.js';
import type { SwitchSite } from '../../runtimes/generic/switch-sites.js';
import { isInHandler, unwindAtEntry, unwindLive } from '../../target/backtrace.js';
import { type Cpu, cpuOfStub } from '../../target/cpu.js';
import type { Target, TargetStop } from '../../target/target.js';
import { ContextTracker } from './context-tracker.js';
import { reasonByCallers } from './reason-by-callers.js';
import type { FrameContent, OpenFrame, SignalFrames } from './signal-frames.js';
import { type Resumption, type Suspension, Suspensions } from './suspensions.js';
import { type SwitchCall, SwitchCalls } from './switch-calls.js';

/** One stop, with the registers of the context in `whereabouts`. */
export interface Position {
  cpu: Cpu;
  whereabouts: Whereabouts;
  /** In exact mode: how that context was suspended, and how the one that goes on is resumed. */
  suspended?: Suspension[];
  resumed?: Resumption;
  /** The guest was found on another stack, and it is not known how or when it got there. */
  isUnseen?: boolean;
}

export class Transfers {
  private readonly tracker: ContextTracker;
  private readonly calls: SwitchCalls;
  private readonly suspensions: Suspensions | undefined;
  private readonly callSuspensions = new WeakMap<SwitchCall, Suspension | undefined>();
  /** What the running context has last given to setjmp or getcontext. */
  private lastSaved: number | undefined;

  constructor(
    private readonly target: Target,
    sites: SwitchSite[],
    { exact, attached }: { exact: boolean; attached: boolean },
  ) {
    this.tracker = new ContextTracker(target.space, target.memory, attached);
    this.calls = new SwitchCalls(target, this.tracker, sites);
    this.suspensions = exact ? new Suspensions(target) : undefined;
  }

  insert(): void {
    this.calls.insert();
  }

  siteAt(address: number): SwitchSite | undefined {
    return this.calls.siteAt(address);
  }

  /** Whether the guest stands between the entry of a call that switches and its landing. */
  get isInsideCall(): boolean {
    return this.calls.callAt() !== undefined;
  }

  /** Runs to the next stop if the guest is at either end of a switch. */
  run(): Promise<TargetStop> | undefined {
    return this.calls.run();
  }

  /** The guest stands at `site`. */
  async begin(site: SwitchSite): Promise<void> {
    const call = await this.calls.begin(site);
    const returns = site.kind === 'swapcontext' || (site.kind === 'own' && site.isEntry && site.savesStack);
    if (returns) this.callSuspensions.set(call, await this.suspensions?.ofCall(site.name, call.stack.frames));
  }

  /** The guest stands at the entry of setjmp or getcontext. */
  async noteSave(): Promise<void> {
    const { target, suspensions } = this;
    if (!suspensions) return;
    this.lastSaved = target.registers.address('rdi');
    const { frames } = await unwindAtEntry(target.space, target.memory, cpuOfStub(target.registers));
    const name = target.space.symbolAt(target.rip)?.name.replace(/^_+/, '');
    suspensions.noteSaved(await suspensions.ofCall(name, frames));
  }

  /** At any stop: the switch that has just landed there on another stack, if one has. */
  async takeLanding(frames: SignalFrames): Promise<Position | undefined> {
    const { target, tracker, suspensions } = this;
    const call = this.calls.takeLanded();
    if (!call?.departure) return undefined;
    const { site, departure, destination, stack } = call;
    const context = tracker.current(stack);
    const cpu = cpuOfStub(target.registers);
    const isFork = site.kind === 'own' && site.shift !== undefined && !call.hasShifted;
    const operands = { ...destination, saved: destination?.saved ?? this.lastSaved, isFork };
    const landing = await tracker.land(departure, cpu, operands);
    this.lastSaved = undefined;
    if (!landing) {
      frames.jumpedTo(Number(cpu.rsp));
      return undefined;
    }
    const reason = isInHandler(departure.frames) ? undefined : reasonByCallers(target.space, departure.frames);
    const { saved, loaded } = destination ?? {};
    const isOneWay = site.kind === 'setcontext';
    const whereabouts = { context, frames: departure.frames, landing, saved, loaded, isOneWay, reason };
    const handlers = frames.leaveHandlers();
    if (!suspensions) return { cpu: departure.cpu, whereabouts };
    const signals = handlers.map((frame) => suspensions.ofSignal(frame, frame.interruptedCall));
    const suspended = suspensions.leave(context, signals, this.callSuspensions.get(call));
    const resumed = await suspensions.resume(landing.context, cpu, { isStart: landing.isStart, function: site.name });
    return {
      cpu: departure.cpu,
      whereabouts,
      suspended,
      resumed: { ...resumed, copiedBack: landing.isCopiedBack || call.hasShifted },
    };
  }

  /** The name of the switching function that a tick has come into, if it has. */
  get interruptedCall(): string | undefined {
    const site = this.calls.callAt()?.site;
    return site && site.address !== this.target.rip ? (site.name ?? 'the switch') : undefined;
  }

  /** At the sigreturn trampoline. `hasPass` means that the handler's pass holds the registers already. */
  async atSigreturn({ interrupted }: OpenFrame, resumed: FrameContent, hasPass: boolean): Promise<Position> {
    const { target, tracker, suspensions } = this;
    const { cpu } = resumed;
    const stack = await unwindLive(target.space, target.memory, cpu);
    const context = tracker.current(stack);
    const staysPut = cpu.rsp === interrupted.cpu.rsp && cpu.rip === interrupted.cpu.rip;
    const left = staysPut ? stack : await unwindLive(target.space, target.memory, interrupted.cpu);
    const frames = tracker.ownFrames(left);
    const landing = staysPut ? undefined : await tracker.land(tracker.depart(interrupted.cpu, left), cpu);
    const position: Position = {
      cpu,
      whereabouts: { context, frames: landing ? frames : tracker.ownFrames(stack), landing },
    };
    if (hasPass || !suspensions) return position;
    const how = { isStart: landing?.isStart, frame: resumed.context };
    const resumption = await suspensions.resume(landing?.context ?? context, cpu, how);
    return landing || resumption.id !== undefined ? { ...position, resumed: resumption } : position;
  }

  /** At a stop that no switch has led to. `isTrusted` means that the stack is a thread's own and in order. */
  async locate(isTrusted: boolean, raised = false): Promise<Position> {
    const { target, tracker } = this;
    const cpu = cpuOfStub(target.registers);
    const stack = await target.backtrace();
    const context = tracker.current(stack);
    if (!isTrusted || !tracker.hasStrayed(stack)) {
      const frames = tracker.ownFrames(stack);
      const reason = raised ? reasonByCallers(target.space, frames) : undefined;
      return { cpu, whereabouts: { context, frames, reason } };
    }
    const call = this.calls.callAt();
    const landing = await tracker.land(call?.departure, cpu, call?.destination);
    const frames = call?.departure?.frames ?? [];
    if (call) call.departure = undefined;
    return { cpu, whereabouts: { context, frames, landing }, isUnseen: landing !== undefined && !call };
  }
}
