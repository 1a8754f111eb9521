// Threads of a library that switches outside its handler. The stacks say who runs, and the TCBs, if a variable leads
// to them, add ids, fields and states.
import type { AddressSpace } from '../../target/address-space.js';
import type { ThreadId } from '../../trace/events.js';
import type { Cause, RuntimeView, SampleRequest, ThreadProvider, ThreadReport } from '../adapter.js';
import type { ExecutionContext, Whereabouts } from '../contexts.js';
import { isMainStack, nameFromStart, ThreadNamer } from '../naming.js';
import { mainStack } from '../stack-range.js';
import type { TcbInMemory } from '../tcb-shape.js';
import { isProgramCode } from '../thread-function.js';
import { type Attributed, Attribution, type Convention } from './attribution.js';
import { evidenceOf } from './evidence.js';
import { Numbering } from './numbering.js';

const NO_TCBS: RuntimeView = { threads: [] };
/** A tick often comes just as a wrapper unblocks it. A thread that is found there again and again is in no wrapper. */
const MOST_RESUMPTIONS_IN_WRAPPER = 1;

export interface TcbSource {
  provider: ThreadProvider;
  convention: Convention;
}

interface Known {
  /** Absent for main. */
  namer?: ThreadNamer;
  /** A new life with the same TCB is told these again, since the provider reports only what changes. */
  fields?: Record<string, string>;
  /** As it was when the variable last named the thread. */
  tcb?: TcbInMemory;
}

export class ContextProvider implements ThreadProvider {
  private readonly owners: Attribution | Numbering;
  private readonly known = new Map<ThreadId, Known>();
  /** The threads that have a stack, which a scheduler's stack must not be used to name. */
  private readonly threadOf = new WeakMap<ExecutionContext, ThreadId>();
  private readonly resumptions = new WeakMap<ExecutionContext, number>();
  private firstName: string | undefined;
  private hasFirstTcb = false;

  constructor(
    private readonly space: AddressSpace,
    private readonly tcbs?: TcbSource,
  ) {
    this.owners = tcbs ? new Attribution(tcbs.convention) : new Numbering();
  }

  tcbAddress(thread: ThreadId): number | undefined {
    return this.tcbs?.provider.tcbAddress(thread);
  }

  tcbAtStart(thread: ThreadId): Buffer | undefined {
    return this.tcbs?.provider.tcbAtStart(thread);
  }

  introduce(address: number, id?: number): void {
    this.tcbs?.provider.introduce?.(address, id);
  }

  withdraw(address: number): void {
    this.tcbs?.provider.withdraw?.(address);
  }

  async observe(request: SampleRequest): Promise<{ view: Promise<RuntimeView> }> {
    const { cause, whereabouts } = request;
    const tcbs = (await (await this.tcbs?.provider.observe(request))?.view) ?? NO_TCBS;
    return { view: Promise.resolve(whereabouts ? this.interpret(cause, whereabouts, tcbs) : tcbs) };
  }

  /** `tcbs` is what the provider of TCBs saw at the same stop. */
  interpret(cause: Cause, whereabouts: Whereabouts, tcbs: RuntimeView): RuntimeView {
    const threads = tcbs.threads.map((report) => this.absorb(report));
    const attributed = this.attribute(cause, whereabouts, tcbs);
    const { current, next, adopted, namedAhead } = attributed;
    const { landing } = whereabouts;
    if (landing && !landing.isStart) this.resumptions.set(landing.context, this.timesResumed(landing.context) + 1);
    if (adopted) threads.push(this.describe(adopted, whereabouts));
    const named = this.known.get(tcbs.named ?? Number.NaN);
    if (named) named.tcb = tcbs.namedTcb;
    const name = this.threadOf.get(whereabouts.context) === current && this.rename(current, whereabouts);
    if (name) threads.push({ thread: current, name });
    if (cause === 'switch-call') return { current, next, threads, afterSwitch: this.mainReports(attributed, false) };
    threads.push(...this.mainReports(attributed, cause === 'sigreturn'));
    return { current: next, threads, namedAhead };
  }

  private attribute(cause: Cause, whereabouts: Whereabouts, tcbs: RuntimeView): Attributed {
    const { owners, space } = this;
    if (owners instanceof Numbering) {
      return owners.add(
        whereabouts,
        whereabouts.frames.some(({ lookupPc }) => isProgramCode(space, lookupPc)),
      );
    }
    if (whereabouts.reason === 'exit') owners.noteExit(whereabouts.context);
    return owners.add(evidenceOf(cause, whereabouts, tcbs));
  }

  private absorb(report: ThreadReport): ThreadReport {
    const { thread, name, fields, state } = report;
    // The first thread was running before its TCB was seen.
    const isFirsts = thread === this.tcbs?.convention.first && !this.hasFirstTcb;
    this.hasFirstTcb ||= isFirsts;
    const isOver = (report.born && !isFirsts) || state === 'gone';
    if (isOver && this.owners instanceof Attribution) this.owners.release(thread);
    const known = (isOver ? undefined : this.known.get(thread)) ?? { namer: new ThreadNamer(this.space) };
    if (name) known.namer &&= new ThreadNamer(this.space, name);
    if (fields) known.fields = { ...known.fields, ...fields };
    if (state === 'gone') this.known.delete(thread);
    else this.known.set(thread, known);
    return isFirsts ? { ...report, born: false } : report;
  }

  private describe(
    { thread, context, isNewLife }: NonNullable<Attributed['adopted']>,
    { frames }: Whereabouts,
  ): ThreadReport {
    const { space } = this;
    const earlier = this.known.get(thread);
    const known = earlier && !isNewLife ? earlier : { namer: new ThreadNamer(space), fields: earlier?.fields };
    this.known.set(thread, known);
    this.threadOf.set(context, thread);
    const report: ThreadReport = isNewLife ? { thread, born: true, fields: known.fields } : { thread };
    const { start, top } = context;
    if (!start && this.firstName === undefined && isMainStack(space, frames)) {
      known.namer = undefined;
      this.firstName = 'main';
      return { ...report, name: this.firstName, stack: mainStack(top) };
    }
    const launch = known.namer?.given === undefined && start ? nameFromStart(space, start.cpu) : undefined;
    if (launch?.isCertain) known.namer = new ThreadNamer(space, launch.name);
    const stack = start?.stack ?? { high: top + (start ? 8 : 0) };
    const wrapped = launch?.isCertain === false ? start?.wraps : undefined;
    return { ...report, name: wrapped ?? launch?.name, stack };
  }

  private rename(thread: ThreadId, { context, frames }: Whereabouts): string | undefined {
    const { start, top } = context;
    // A thread that is started by a plain call on a new stack has a return address that leads into its creator.
    const creator = frames.findIndex(({ sp, pc }, index) => index > 0 && sp === top + 8 && pc === start?.returnAddress);
    const { namer, tcb } = this.known.get(thread) ?? {};
    const own = creator === -1 ? frames : frames.slice(0, creator);
    const expectsWrapper = start?.wraps !== undefined && this.timesResumed(context) <= MOST_RESUMPTIONS_IN_WRAPPER;
    return namer?.add(own, { startsInCreator: start?.isFunctionEntry === false, tcb, expectsWrapper });
  }

  private timesResumed(context: ExecutionContext): number {
    return this.resumptions.get(context) ?? 0;
  }

  /** A main that has no TCB is nothing that the scheduler could pick. A handler that replaces it keeps nothing of it. */
  private mainReports({ current, next }: Attributed, isByFrame: boolean): ThreadReport[] {
    const { first, firstHasNoTcb } = this.tcbs?.convention ?? {};
    if (!firstHasNoTcb || current === next) return [];
    if (next === first) return [{ thread: next, state: 'ready', name: this.firstName }];
    if (current !== first) return [];
    return [
      isByFrame ? { thread: current, state: 'gone' } : { thread: current, state: 'waiting', wait: { kind: 'other' } },
    ];
  }
}
