// Decides which thread each stack belongs to. The switches between stacks are seen, so their order is a fact; the
// current-thread variable only says what to call each stack, and which ones are a scheduler's and no thread at all.
//
// Libraries set that variable before the switch, after it, or on the way in only, and some have no value for main.
// A `Convention` is one such reading. The discovery tries each of them, and counts how often it is contradicted.
import type { ThreadId } from '../../trace/events.js';
import type { ExecutionContext, Landing } from '../contexts.js';

export interface Convention {
  /** The thread that runs on the first stack. */
  first: ThreadId;
  /** The variable never names it: it is the program that starts the threads, and not one of them. */
  firstHasNoTcb: boolean;
  /** A thread sets the variable itself, once it has the CPU. */
  isSetOnArrival: boolean;
}

/** What one stop shows. */
export interface Evidence {
  context: ExecutionContext;
  /** The stack that the guest has just changed to, if it has. */
  landing?: Landing;
  /** The thread that the variable names. */
  named?: ThreadId;
  /** That thread's TCB points at the stack or the saved registers that are being left, or being entered. */
  refersTo?: 'left' | 'entered';
  /** It points at those that are being entered, whether or not it also does at the others. */
  reachesEntered: boolean;
  /** The guest is in the middle of a thread's own work, where the variable has to be right. */
  isSettled: boolean;
}

export interface Attributed {
  /** The thread on whose behalf the guest has been running. */
  current: ThreadId;
  /** The one that runs after the landing. */
  next: ThreadId;
  /** The thread that has just been given its stack, and whether an earlier thread had the same id. */
  adopted?: { thread: ThreadId; context: ExecutionContext; isNewLife: boolean };
  /** The variable has moved on to this thread, and the stack has not. */
  namedAhead?: ThreadId;
}

export class Attribution {
  private running: ThreadId;
  private readonly owners = new Map<number, ThreadId>();
  private readonly homes = new Map<ThreadId, ExecutionContext>();
  /** Stacks that have had several owners, and so are a scheduler's after all. */
  private readonly shared = new WeakSet<ExecutionContext>();
  private readonly exited = new WeakSet<ExecutionContext>();
  private firstContext: ExecutionContext | undefined;
  private released: ExecutionContext | undefined;
  private namedAtLanding: ThreadId | undefined;
  /** How often the variable has disagreed with the convention. */
  contradictions = 0;
  /** How often a thread has set it on its own arrival, which some libraries do only on the way back from another. */
  lateSettings = 0;

  constructor(private readonly convention: Convention) {
    this.running = convention.first;
    this.namedAtLanding = convention.firstHasNoTcb ? undefined : convention.first;
  }

  ownerOf(context: ExecutionContext): ThreadId | undefined {
    return this.owners.get(context.id);
  }

  /** Its TCB has been released or taken over, so its stack is no longer that thread's. */
  release(thread: ThreadId): void {
    const home = this.homes.get(thread);
    if (!home || home === this.firstContext) return;
    this.released = home;
    this.homes.delete(thread);
    this.owners.delete(home.id);
  }

  noteExit(context: ExecutionContext): void {
    this.exited.add(context);
  }

  add(evidence: Evidence): Attributed {
    const { context, landing, named, isSettled } = evidence;
    let adopted: Attributed['adopted'];
    if (!this.firstContext) {
      this.firstContext = context;
      adopted = this.adopt(context, this.running);
    }
    const mayAdopt = this.convention.isSetOnArrival && (isSettled || landing) && !this.owners.has(context.id);
    if (mayAdopt && named !== undefined && named !== this.running && named !== this.convention.first) {
      adopted = this.adopt(context, named);
    }
    const owner = this.ownerOf(context);
    const current = owner ?? this.running;
    this.running = current;
    const disagrees = named !== undefined && owner !== undefined && named !== owner && !this.hasNoTcb(owner);
    if (isSettled && (disagrees || (named === undefined && !this.hasNoTcb(current)))) this.contradictions++;
    if (!landing) {
      const isAhead = disagrees && this.namedAtLanding === owner;
      return { current, next: current, adopted, namedAhead: isAhead ? named : undefined };
    }
    adopted = this.land(evidence, landing) ?? adopted;
    this.running = this.ownerOf(landing.context) ?? current;
    this.judgeLanding(evidence, landing.context, current);
    this.namedAtLanding = named;
    return { current, next: this.running, adopted };
  }

  private hasNoTcb(thread: ThreadId): boolean {
    return this.convention.firstHasNoTcb && thread === this.convention.first;
  }

  private land({ context, named, refersTo }: Evidence, { context: landing, isStart }: Landing) {
    if (named === undefined || this.convention.isSetOnArrival || landing.id === this.firstContext?.id) return undefined;
    const hasChanged = named !== this.namedAtLanding;
    const home = this.homes.get(named);
    const owner = this.ownerOf(landing);
    if (owner !== undefined) {
      const isFree = !home || this.shared.has(landing);
      if (named === owner || named === this.running || !hasChanged || !isFree || home === this.firstContext)
        return undefined;
      this.contradictions++;
      this.shared.add(landing);
      this.release(owner);
      return this.adopt(landing, named);
    }
    if (!home) {
      // A thread that has released its own TCB is still named on its way to the scheduler.
      const isStillNamed = named === this.running && refersTo !== 'entered' && (!isStart || this.released === context);
      return isStillNamed ? undefined : this.adopt(landing, named);
    }
    // The thread has a stack already, so a new one is either a scheduler's or that of a new thread with the same id.
    const followsExit = this.exited.has(home) && home.id !== context.id;
    const isHeir = isStart && home !== this.firstContext && (hasChanged || followsExit || refersTo === 'entered');
    return isHeir ? this.adopt(landing, named) : undefined;
  }

  private judgeLanding({ context, named, refersTo }: Evidence, landing: ExecutionContext, leaver: ThreadId): void {
    if (named === undefined) return;
    const { isSetOnArrival } = this.convention;
    const expected = isSetOnArrival ? leaver : this.running;
    const referred = refersTo && this.ownerOf(refersTo === 'left' ? context : landing);
    if (refersTo && referred !== named) this.contradictions++;
    else if (named !== this.namedAtLanding && named !== expected && named !== leaver) this.contradictions++;
    else if (named !== this.namedAtLanding && named !== expected) this.lateSettings++;
  }

  private adopt(context: ExecutionContext, thread: ThreadId): Attributed['adopted'] {
    const isNewLife = this.homes.has(thread);
    this.release(thread);
    this.owners.set(context.id, thread);
    this.homes.set(thread, context);
    return { thread, context, isNewLife };
  }
}
