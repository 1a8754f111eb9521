// Follows each call that switches from its entry to its landing, the first instruction on the other stack. A switch
// counts only once it has landed, so a tick or a crash on the way cannot make us report one that did not happen.
import type { UnwindResult } from '../../elf/index.js';
import type { SwitchSite } from '../../runtimes/generic/switch-sites.js';
import { unwindAtEntry } from '../../target/backtrace.js';
import { cpuOfStub } from '../../target/cpu.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { ContextTracker, Departure } from './context-tracker.js';
import { type Destination, destinationOf } from './libc-contexts.js';

/** Calls that were interrupted for good, as by a handler that never returns, are forgotten beyond this many. */
const MOST_UNFINISHED = 64;
/** More than a routine pushes before it changes stacks, even with the vector registers. */
const PUSHED_BYTES = 1024;

export interface SwitchCall {
  site: SwitchSite;
  /** Absent once the change of stack has been reported, because a tick came between that and the landing. */
  departure: Departure | undefined;
  stack: UnwindResult;
  destination?: Destination;
  /** It has passed its site's `shift`. */
  hasShifted?: boolean;
}

export class SwitchCalls {
  private readonly sites: Map<number, SwitchSite>;
  /** The last is the one that the guest is in, unless a handler has interrupted it. */
  private readonly unfinished: SwitchCall[] = [];
  /** The call whose exit the guest is being stepped through. */
  private exiting: { call: SwitchCall; from: number } | undefined;

  constructor(
    private readonly target: Target,
    private readonly tracker: ContextTracker,
    sites: SwitchSite[],
  ) {
    this.sites = new Map(sites.map((site) => [site.address, site]));
  }

  insert(): void {
    for (const address of this.sites.keys()) this.target.addBreakpoint(address);
  }

  /** The site at which a call begins, which an inner one does not for a call that only passes it. */
  siteAt(address: number): SwitchSite | undefined {
    const site = this.sites.get(address);
    const outer = site?.kind === 'own' && site.isInner ? this.callAt(address) : undefined;
    const depth = Number(outer?.departure?.cpu.rsp) - Number(this.target.registers.get('rsp'));
    return outer?.site !== site && depth >= 0 && depth <= PUSHED_BYTES ? undefined : site;
  }

  /** The guest stands at `site`. */
  async begin(site: SwitchSite): Promise<SwitchCall> {
    const { target, tracker, unfinished } = this;
    const cpu = cpuOfStub(target.registers);
    const isAtEntry = site.kind !== 'own' || site.isEntry || target.space.isFunctionStart(site.address);
    const [stack, destination] = await Promise.all([
      isAtEntry ? unwindAtEntry(target.space, target.memory, cpu) : target.backtrace(),
      site.kind === 'own' ? undefined : destinationOf(target, site.kind),
    ]);
    // A tick that was delivered right here brings the guest back to the same breakpoint.
    const repeated = unfinished.find((call) => call.site === site && call.departure?.cpu.rsp === cpu.rsp);
    const stale = repeated ?? (unfinished.length >= MOST_UNFINISHED ? unfinished[0] : undefined);
    if (stale) this.finish(stale);
    const call = { site, departure: tracker.depart(cpu, stack), stack, destination };
    for (const address of stopsOf(call)) target.addBreakpoint(address);
    if (stopsOf(call).length > 0) unfinished.push(call);
    return call;
  }

  /** The call in whose code `rip` lies, where the variables and the stack may belong to different threads. */
  callAt(rip = this.target.rip): SwitchCall | undefined {
    const { space } = this.target;
    return this.unfinished.findLast(({ site }) =>
      site.kind === 'own'
        ? rip >= site.address && rip <= Math.max(...site.exits)
        : space.moduleAt(rip) === space.moduleAt(site.address) &&
          !space.isUserCode(rip) &&
          this.unfinished.at(-1)?.site === site,
    );
  }

  /** At any stop: the call that has just landed, if one has. */
  takeLanded(): SwitchCall | undefined {
    const { exiting, unfinished } = this;
    const { rip } = this.target;
    this.exiting = undefined;
    for (const call of unfinished) if (call.site.kind === 'own' && call.site.shift === rip) call.hasShifted = true;
    const site = exiting?.call.site;
    if (site?.kind === 'own' && site.resumePoints?.includes(rip)) return undefined;
    const hasExited = exiting !== undefined && rip !== exiting.from;
    const call = hasExited ? exiting.call : unfinished.findLast(({ destination }) => destination?.rip === rip);
    if (call) this.finish(call);
    return call;
  }

  /** Runs to the next stop if the guest is at either end of a switch, and has no signal in hand. */
  run(): Promise<TargetStop> | undefined {
    const { target, unfinished } = this;
    if (unfinished.length === 0 || target.signal) return undefined;
    const { rip } = target;
    const call = unfinished.findLast(({ site }) => site.kind === 'own' && site.exits.includes(rip));
    if (call) {
      this.exiting = { call, from: rip };
      return target.run('step');
    }
    // The guest stops again before it can come back here, so there is no need to step off the breakpoint.
    return unfinished.at(-1)?.site.address === rip ? target.runPastBreakpoint() : undefined;
  }

  private finish(call: SwitchCall): void {
    this.unfinished.splice(this.unfinished.indexOf(call), 1);
    for (const address of stopsOf(call)) this.target.removeBreakpoint(address);
  }
}

/** Where the guest is stopped to see the landing: there itself, or one instruction before, and at a shift. */
function stopsOf({ site, destination }: SwitchCall): number[] {
  if (site.kind === 'own') return site.shift ? [site.shift, ...site.exits] : site.exits;
  return destination?.rip === undefined ? [] : [destination.rip];
}
