// Finds the current-thread variable by watching: it is the one that has a value of its own for each stack.
// Every candidate is followed as if it were the one, so that no switch is lost once the winner is known.
import type { AddressSpace } from '../../target/address-space.js';
import type { Memory } from '../../target/memory.js';
import type { ThreadId } from '../../trace/events.js';
import type { Cause, RuntimeAdapter, RuntimeView, SampleRequest, ThreadProvider } from '../adapter.js';
import { providerFor, type RuntimeChoice } from '../choose.js';
import type { Whereabouts } from '../contexts.js';
import type { Global } from '../global.js';
import { genericAdapter, isUntyped } from './adapter.js';
import { currentCandidates, depthOf, guessTables, holdsContext, likelihood, tableFor } from './candidates.js';
import { ContextProvider } from './context-provider.js';
import { bestFit, type Fit } from './conventions.js';
import { hasEnoughValues } from './enough-values.js';
import { findFirstTcb } from './first-tcb.js';

/** The discovery ends after so many returns to so many stacks, or after so many stops, or after this time. */
const ENOUGH = { revisited: 3, returns: 4, stops: 160, us: 2_000_000 };
/** A longer gap between two stops counts as this one, since a busy machine may have made it. */
const LONGEST_GAP_US = 500_000;
/** While there is only one stack, older stops tell nothing. */
const KEPT_WHILE_ALONE = 4;
const MOST_CARRIED_REPORTS = 256;
const TOLERATED_MISFIT = 0.3;

interface Contender {
  adapter: RuntimeAdapter;
  provider: ThreadProvider;
  views: RuntimeView[];
  /** The thread in whose TCB the first switch has saved what it left. */
  savedFirst?: ThreadId;
}

interface HeldStop<T> {
  cause: Cause;
  whereabouts: Whereabouts;
  t: number;
  snapshot: T;
}

export interface Choice<T> {
  adapter: RuntimeAdapter;
  provider: ThreadProvider;
  /** All that was seen until now, as the chosen adapter sees it. */
  backlog: [T, RuntimeView][];
}

const pointsAtTcb = ({ current, tcb }: RuntimeAdapter) =>
  current?.type.kind === 'pointer' && tcb !== undefined && holdsContext(tcb.type);

/** Whether the variable has come back to a value that it had left. A counter, or the newest thread, never does. */
function hasRecurred(views: RuntimeView[]): boolean {
  const values = views.map(({ named }) => named).filter((named, index, all) => index === 0 || named !== all[index - 1]);
  const threads = values.filter((named) => named !== undefined);
  return new Set(threads).size < threads.length;
}

/** setjmp is not watched, but the `jmp_buf` that it filled is the one that later resumes that stack. */
const withSavedRecords = <T>(stops: HeldStop<T>[]): HeldStop<T>[] =>
  stops.map((stop, index) => {
    const { context, landing, saved } = stop.whereabouts;
    if (!landing || saved !== undefined) return stop;
    const back = stops.find(({ whereabouts }, at) => at > index && whereabouts.landing?.context === context);
    return { ...stop, whereabouts: { ...stop.whereabouts, saved: back?.whereabouts.loaded } };
  });

export class Discovery<T> {
  private readonly contenders: Contender[];
  private readonly stops: HeldStop<T>[] = [];
  /** The time since the first switch. */
  private watchedUs: number | undefined;

  /** With an adapter in `given`, only the way in which it sets its variable remains to be found. */
  constructor(
    private readonly space: AddressSpace,
    private readonly memory: Memory,
    attached: boolean,
    private readonly given: RuntimeChoice,
  ) {
    const tables = given.adapter || given.threads ? [] : guessTables(space);
    const adaptersFor = (current: Global) => {
      const table = tableFor(current, tables);
      return [
        genericAdapter(space, current, given.threads ?? (current.type.kind === 'pointer' ? undefined : table)),
        ...(isUntyped(current) && table ? [genericAdapter(space, current, table)] : []),
      ];
    };
    const adapters = given.adapter ? [given.adapter] : currentCandidates(space).flatMap(adaptersFor);
    this.contenders = adapters.map((adapter) => ({
      adapter,
      provider: providerFor(adapter, space, memory, attached),
      views: [],
    }));
  }

  /** Those that may be chosen, and whose TCB has room for a thread. */
  get adapters(): RuntimeAdapter[] {
    return this.contenders.map(({ adapter }) => adapter).filter(({ tcb }) => tcb && holdsContext(tcb.type));
  }

  get hasSeenThreads(): boolean {
    return this.watchedUs !== undefined;
  }

  /** The guest must stand still until this is done. */
  async add(request: SampleRequest, whereabouts: Whereabouts, snapshot: T): Promise<void> {
    const { contenders, stops } = this;
    await Promise.all(
      contenders.map(async ({ provider, views }) => views.push(await (await provider.observe(request)).view)),
    );
    if (whereabouts.landing && !this.hasSeenThreads) {
      for (const each of contenders) each.savedFirst = await findFirstTcb(each, whereabouts, this.memory);
    }
    if (this.watchedUs !== undefined) this.watchedUs += Math.min(request.t - (stops.at(-1)?.t ?? 0), LONGEST_GAP_US);
    stops.push({ cause: request.cause, whereabouts, t: request.t, snapshot });
    if (whereabouts.landing) this.watchedUs ??= 0;
    if (this.hasSeenThreads || stops.length <= KEPT_WHILE_ALONE) return;
    stops.shift();
    // Reports tell only what changed, so those of a dropped stop move on to the next.
    for (const { views } of contenders) {
      const dropped = views.shift()?.threads ?? [];
      views[0]?.threads.unshift(...dropped.slice(-MOST_CARRIED_REPORTS));
    }
  }

  isReady(): boolean {
    if (this.watchedUs === undefined) return false;
    const { returns, stacks } = this;
    // A library may enter each new thread once to set it up, and then only the first stack is ever come back to.
    const hasEnoughReturns =
      new Set(returns).size >= Math.min(ENOUGH.revisited, stacks) && returns.length >= ENOUGH.returns;
    const isOverdue = this.stops.length >= ENOUGH.stops || this.watchedUs > ENOUGH.us;
    if (this.contenders.length === 0 || isOverdue) return true;
    return hasEnoughReturns && this.ranking()[0]?.isConfirmed !== false;
  }

  decide(): Choice<T> {
    const { space, stops } = this;
    const winner = this.ranking().find(({ isConfirmed, isLikely }) => isConfirmed || isLikely);
    const convention = winner?.fit.convention;
    if (convention?.firstHasNoTcb) winner?.provider.reserve?.(convention.first);
    const provider = new ContextProvider(
      space,
      winner && { provider: winner.provider, convention: winner.fit.convention },
    );
    const backlog = stops.map(({ cause, whereabouts, snapshot }, index): [T, RuntimeView] => [
      snapshot,
      provider.interpret(cause, whereabouts, winner?.views[index] ?? { threads: [] }),
    ]);
    return { adapter: winner?.adapter ?? genericAdapter(space), provider, backlog };
  }

  /** The contenders that fit, the best first. */
  private ranking() {
    const isGiven = this.given.adapter !== undefined;
    const stops = withSavedRecords(this.stops);
    return this.contenders
      .map((contender) => {
        const { adapter, views, provider } = contender;
        const observations = stops.map((stop, index) => ({ ...stop, view: views[index] ?? { threads: [] } }));
        const fit = bestFit(observations, provider.reserve !== undefined, contender.savedFirst);
        const isLikely = likelihood(adapter.current?.text ?? '') === 2;
        const needsNoProof = isGiven || (isLikely && (pointsAtTcb(adapter) || fit.support > 0 || fit.threads <= 1));
        // Between two stacks, a flag that flips is as good an index as any, until a third stack shows that it is none.
        const mayBeFlag = adapter.current?.type.kind === 'int' && this.stacks < 3;
        const isConfirmed = needsNoProof || (hasRecurred(views) && !mayBeFlag);
        const rank = isGiven ? 0 : hasEnoughValues(observations) ? this.rank(contender, fit) : -Infinity;
        return { ...contender, fit, isLikely, isConfirmed, rank };
      })
      .filter(({ rank }) => rank > -Infinity)
      .sort((a, b) => b.rank - a.rank);
  }

  /** How many stacks the program has been stopped on. */
  private get stacks(): number {
    return new Set(this.stops.map(({ whereabouts }) => whereabouts.context)).size;
  }

  /** The stacks that were come back to, once for each time. */
  private get returns(): number[] {
    return this.stops.flatMap(({ whereabouts: { landing } }) =>
      landing && !landing.isStart ? landing.context.id : [],
    );
  }

  private rank({ adapter, views }: Contender, fit: Fit): number {
    const { convention, misfit, isContradicted, followsReturns, threads, schedulers, support, reachesEntered } = fit;
    const { current } = adapter;
    const text = current?.text ?? '';
    const isTcb = pointsAtTcb(adapter);
    // An untyped pointer is one to a TCB only if the switches go to what that TCB holds.
    if (isTcb && current && isUntyped(current) && support === 0 && !this.given.threads) return -Infinity;
    const name = likelihood(text);
    const hasChanged = new Set(views.map(({ named }) => named)).size > 1;
    // Until threads have come back, a counter fits as well as anything, so its name or its type has to speak for it.
    // More is asked where it would hide a stack as a scheduler's, because the switches to that stack would be lost.
    // And any flag that flips fits two stacks.
    const hidesStack = schedulers > 0 || fit.hidesReturn;
    const isBacked = hidesStack
      ? schedulers <= 1 && support > 0
      : isTcb || support > 0 || new Set(this.returns).size >= 3;
    // Between two stacks, the previous thread is a mirror image of the current one, and only its TCB tells them apart.
    const isProven = hasChanged && followsReturns && isBacked && (!isTcb || reachesEntered);
    // A variable for the previous thread looks just like one that each thread sets on arrival.
    const mayBePrevious = convention.isSetOnArrival;
    // The first thread may be the only one that its scheduler has picked so far. Its TCB is then what is switched back to.
    const isAloneWithScheduler = isTcb && schedulers === 1 && support > 0 && !convention.firstHasNoTcb;
    const lacksThreads = threads < 1 && !isAloneWithScheduler;
    if (misfit > TOLERATED_MISFIT || lacksThreads || (name < 2 && (!isProven || isContradicted || mayBePrevious)))
      return -Infinity;
    return name + 2 * Number(isTcb) + 2 * support + Number(hasChanged) - depthOf(text) / 2 - 10 * misfit;
  }
}
