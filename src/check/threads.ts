// What several rules ask about a run's threads.
import type { Hex } from '../trace/events.js';
import { describeAddress } from '../trace/names.js';
import type { ThreadModel } from '../trace/state.js';
import { holds } from './progress.js';
import type { Run } from './rule.js';

const BLOCKING_FUNCTION = /join|wait|sleep|lock|sem|suspend|park/i;
const SMALLEST_POOL = 8;

export const isLive = ({ state }: ThreadModel): boolean => state !== 'exited' && state !== 'gone';

export const liveThreads = ({ state }: Pick<Run, 'state'>): ThreadModel[] => [...state.threads.values()].filter(isLive);

export const othersAlive = (run: Run): ThreadModel[] => liveThreads(run).filter((thread) => thread !== run.running);

/** The frames in the program's own code, innermost first. A scheduler on a stack of its own is no part of a thread. */
export function ownFrames({ names, progress }: Run, thread: ThreadModel): Hex[] {
  const { stack, regs } = thread;
  const isElsewhere = stack?.low !== undefined && !holds({ low: stack.low, high: stack.high }, regs?.rsp);
  const { at, backtrace = at ? [at] : [] } = (isElsewhere && progress.lastCalls.get(thread)) || thread;
  return backtrace.filter((address) => names.place(address)?.file !== undefined);
}

/** The outermost call that is named like a way to wait. A name decides no finding: it only holds one back. */
export function blockingCall(run: Run, thread: ThreadModel): Hex | undefined {
  const frames = ownFrames(run, thread);
  const calls = frames.length > 1 ? frames.slice(0, -1) : frames;
  return calls.findLast((address) => BLOCKING_FUNCTION.test(run.names.place(address)?.function ?? ''));
}

/** Slots that are given their stacks in advance are many. */
function maySitUnused({ state, progress }: Run, thread: ThreadModel): boolean {
  const { tcbs, prepared } = progress;
  // Where threads come from makecontext, a slot that has no such context is none.
  if (prepared.size > 0) return !progress.mayHaveNewContext(thread);
  const hasStack = (each: ThreadModel) => tcbs.stackAddresses(each).length > 0;
  const threads = [...state.threads.values()];
  // Without a table, a thread that has not run is known only because it has a stack.
  if (state.runtime?.threads === undefined) return threads.filter(({ slices }) => slices === 0).length >= SMALLEST_POOL;
  const idle = threads.filter((other) => other.slices === 0 && hasStack(other));
  return !hasStack(thread) || idle.length >= threads.filter(({ slices }) => slices > 0).length;
}

/** Whether it is inside a function of the program that has such a name. */
export const isIn = (run: Run, thread: ThreadModel, name: RegExp): boolean =>
  ownFrames(run, thread).some((at) => name.test(run.names.place(at)?.function ?? ''));

/** Without a timer, coroutines run in the order in which the program resumes them, and none is owed a turn. */
const areResumedByHand = (run: Run) =>
  run.progress.ticks === 0 && [run.running, run.previous].some((thread) => thread && isIn(run, thread, /resume/i));

/** A library can keep a thread from running without saying so in its state. */
export function mayNotWantToRun(run: Run, thread: ThreadModel): boolean {
  const { name, slices, lastReason } = thread;
  const { state, progress } = run;
  const kind = state.runtime?.kind;
  if (kind === 'ohmthread') return false;
  // Older traces show main as a thread 0 before the exercise's last part, although it has no slot.
  if (kind === 'exercise' && thread.id === 0 && name === 'main' && slices === 1) return true;
  if (kind === 'other' && !state.runtime?.sees.states && !progress.tcbs.isReady(thread)) return true;
  if (progress.idlers.has(thread)) return true;
  if (kind === 'other' && (/idle/i.test(name) || progress.tcbs.mayBeHeld(thread) || areResumedByHand(run))) return true;
  if (kind === 'other' && slices === 0 && progress.tcbs.mayAwaitStart(thread)) return true;
  // A slot may have been set up and not be in use, and a thread may have been ended by another.
  if (kind === 'other' && slices === 0) return name === '?' && maySitUnused(run, thread);
  if (progress.withoutStack.has(thread)) return true;
  if (lastReason === undefined || lastReason === 'timer' || progress.wereBlocked.has(thread)) return false;
  if (lastReason !== 'yield' || blockingCall(run, thread) !== undefined) return true;
  return kind === 'other' && !isIn(run, thread, /yield/i);
}

/** The threads that wait for the CPU: by their states, or else because they were preempted. */
export function othersRunnable(run: Run): ThreadModel[] {
  const seesStates = run.state.runtime?.sees.states === true;
  return othersAlive(run).filter(
    (thread) =>
      thread.state === 'ready' && (seesStates ? !mayNotWantToRun(run, thread) : thread.lastReason === 'timer'),
  );
}

/** Whether the running thread is inside a function that calls the switch, other than its own outermost one. */
export function isInSwitchFunction(run: Run): boolean {
  const { names, progress, running } = run;
  const functionAt = (at: Hex) => names.place(at)?.function;
  const switchers = new Set([...progress.switchCalls].map(functionAt));
  const calls = running ? ownFrames(run, running).slice(0, -1) : [];
  // A thread function is no scheduler, although it may be called by a wrapper and call swapcontext by itself.
  return calls.slice(0, 2).some((at) => switchers.has(functionAt(at)) && functionAt(at) !== running?.name);
}

/** Such as `thread 3`. Main is named, since its id differs from library to library. */
export function who(thread: ThreadModel | undefined): string {
  if (!thread) return 'the program';
  return thread.name === 'main' ? `thread ${thread.id} (main)` : `thread ${thread.id}`;
}

/** Such as ` in think, din.c:24`, to be put behind a verb. */
export const inPlace = ({ names }: Pick<Run, 'names'>, at: Hex | undefined): string =>
  at === undefined ? '' : ` in ${describeAddress(names, at)}`;

export const waitsAt = (run: Run, thread: ThreadModel): Hex | undefined => blockingCall(run, thread) ?? thread.at;

/** Such as `thread 2 waits in sem_down, sem.c:7`. */
export const whereItWaits = (run: Run, thread: ThreadModel): string =>
  `${who(thread)} waits${inPlace(run, waitsAt(run, thread))}`;
