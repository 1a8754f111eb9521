// Finds the current-thread variable by watching: it is the one that changes when the stack does, and back again.
// Every candidate is followed as if it were the one, so that no switch is lost once the winner is known.
import type { AddressSpace } from '../../target/address-space.js';
import type { Memory } from '../../target/memory.js';
import type { Cause, RuntimeAdapter, RuntimeView, SampleRequest, ThreadProvider } from '../adapter.js';
import { providerFor } from '../choose.js';
import type { Global } from '../global.js';
import { genericAdapter } from './adapter.js';
import { currentCandidates, depthOf, guessTable, holdsContext, likelihood } from './candidates.js';

const ENOUGH_RETURNS = 4;
const ENOUGH_STOPS = 80;
const LONGEST_WAIT_US = 2_000_000;
/** While there is only one stack, older stops tell nothing. */
const KEPT_WHILE_ALONE = 4;
const TOLERATED_MISFIT = 0.3;

interface Contender {
  adapter: RuntimeAdapter;
  provider: ThreadProvider;
  views: RuntimeView[];
  /** Switch calls that loaded a context from its TCB, less those that only saved one there. */
  votes: number;
}

interface Moment<T> {
  cause: Cause;
  stackId: number;
  t: number;
  snapshot: T;
}

type Pair = [value: number | undefined, stackId: number];

export interface Verdict<T> {
  adapter: RuntimeAdapter;
  provider: ThreadProvider;
  /** All that was seen until now, as the chosen adapter sees it. */
  backlog: [T, RuntimeView][];
}

function returnsToEarlierStacks(stackIds: number[]): number {
  return stackIds.filter((id, index) => id !== stackIds[index - 1] && stackIds.indexOf(id) < index).length;
}

/** The share of pairs that contradict "one value for each stack". */
function misfit(pairs: Pair[]): number {
  const valueOnStack = new Map<number, number>();
  const stackOfValue = new Map<number, number>();
  let contradictions = 0;
  let informative = 0;
  for (const [index, [value, stackId]] of pairs.entries()) {
    const [valueBefore, stackBefore] = pairs[index - 1] ?? [];
    if (value === valueBefore && stackId === stackBefore) continue;
    informative++;
    // The program's own stack may run before the library has a thread for it.
    if (value === undefined) contradictions += Number(stackId !== 1);
    else {
      contradictions += Number(
        (valueOnStack.get(stackId) ?? value) !== value || (stackOfValue.get(value) ?? stackId) !== stackId,
      );
      valueOnStack.set(stackId, value);
      stackOfValue.set(value, stackId);
    }
  }
  return stackOfValue.size === 0 ? 1 : contradictions / informative;
}

/** In a round robin, the previous thread fits the stacks as well as the current one. Its TCB is not jumped to. */
function vote({ provider, adapter }: Contender, { current }: RuntimeView, { contexts }: SampleRequest): number {
  const tcb = current === undefined ? undefined : provider.tcbAddress(current);
  const isInside = (address = 0) =>
    tcb !== undefined && address >= tcb && address < tcb + (adapter.tcb?.type.size ?? 0);
  return isInside(contexts?.loaded) ? 1 : -Number(isInside(contexts?.saved));
}

export class Discovery<T> {
  private readonly contenders: Contender[];
  private readonly byStacks: Contender;
  private readonly moments: Moment<T>[] = [];

  constructor(space: AddressSpace, memory: Memory, attached: boolean, threads?: Global) {
    const table = threads ?? guessTable(space);
    const contender = (current?: Global): Contender => {
      const adapter = genericAdapter(space, current, current?.type.kind === 'int' ? table : current && threads);
      return { adapter, provider: providerFor(adapter, space, memory, attached), views: [], votes: 0 };
    };
    this.contenders = currentCandidates(space).map(contender);
    this.byStacks = contender();
  }

  get hasSeenThreads(): boolean {
    return this.moments.some(({ stackId }) => stackId !== this.moments[0]?.stackId);
  }

  /** The guest must stand still until this is done. */
  async add(request: SampleRequest, snapshot: T): Promise<void> {
    const all = [...this.contenders, this.byStacks];
    await Promise.all(
      all.map(async (contender) => {
        const view = await (await contender.provider.observe(request)).view;
        contender.views.push(view);
        contender.votes += vote(contender, view, request);
      }),
    );
    this.moments.push({ cause: request.cause, stackId: request.stackId ?? 0, t: request.t, snapshot });
    if (this.hasSeenThreads || this.moments.length <= KEPT_WHILE_ALONE) return;
    this.moments.shift();
    // Reports tell only what changed, so those of a dropped stop move on to the next.
    for (const { views } of all) {
      const dropped = views.shift()?.threads ?? [];
      views[0]?.threads.unshift(...dropped.slice(-ENOUGH_STOPS));
    }
  }

  isReady(now: number): boolean {
    if (!this.hasSeenThreads) return false;
    const second = this.moments.find(({ stackId }) => stackId !== this.moments[0]?.stackId);
    const waited = now - (second?.t ?? now);
    return this.tickReturns() >= ENOUGH_RETURNS || this.moments.length >= ENOUGH_STOPS || waited > LONGEST_WAIT_US;
  }

  decide(): Verdict<T> {
    const ranked = this.contenders
      .map((contender) => ({ contender, rank: this.rank(contender) }))
      .filter(({ rank }) => rank > -Infinity)
      .sort((a, b) => b.rank - a.rank);
    const { adapter, provider, views } = ranked[0]?.contender ?? this.byStacks;
    const backlog = this.moments.map(({ snapshot }, index): [T, RuntimeView] => [
      snapshot,
      views[index] ?? { threads: [] },
    ]);
    return { adapter, provider, backlog };
  }

  private tickReturns(): number {
    return returnsToEarlierStacks(this.moments.filter(({ cause }) => cause === 'tick').map(({ stackId }) => stackId));
  }

  /** Ticks are the best evidence. Where there are too few, a switch call shows the stack of the value before it. */
  private fit(views: RuntimeView[]): { misfit: number; returns: number } {
    const ticksSuffice = this.tickReturns() >= 2;
    const pairs = this.moments.flatMap(({ cause, stackId }, index): Pair[] => {
      if (cause === 'tick') return [[views[index]?.current, stackId]];
      return cause === 'switch-call' && index > 0 && !ticksSuffice ? [[views[index - 1]?.current, stackId]] : [];
    });
    const stackIds = pairs.map(([, stackId]) => stackId);
    // A scheduler with a stack of its own comes between any two threads, and belongs to none.
    const visits = (id: number) => stackIds.filter((other, index) => other === id && stackIds[index - 1] !== id).length;
    const busiest = stackIds.toSorted((a, b) => visits(b) - visits(a))[0];
    const withoutScheduler = pairs.filter(([, stackId]) => stackId !== busiest);
    const mayHaveScheduler = !ticksSuffice && new Set(stackIds).size > 2;
    return {
      misfit: Math.min(misfit(pairs), mayHaveScheduler ? misfit(withoutScheduler) : 1),
      returns: returnsToEarlierStacks(stackIds),
    };
  }

  private rank({ adapter: { current, tcb }, views, votes }: Contender): number {
    const { misfit, returns } = this.fit(views);
    const text = current?.text ?? '';
    const isTcb = current?.type.kind === 'pointer' && tcb !== undefined && holdsContext(tcb.type);
    const name = likelihood(text);
    const support = votes / Math.max(1, this.moments.filter(({ cause }) => cause === 'switch-call').length);
    // Until a thread has come back, a counter fits as well as anything, so the name or type has to speak for it.
    const lacksEvidence = name <= 0 && ((returns < 2 && !isTcb) || support < -0.5);
    if (misfit > TOLERATED_MISFIT || lacksEvidence) return -Infinity;
    return name + 2 * Number(isTcb) + 2 * support - depthOf(text) / 2 - 10 * misfit;
  }
}
