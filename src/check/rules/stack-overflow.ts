// A thread leaves its stack, or never was on it.
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import type { Hex, StackRange } from '../../trace/events.js';
import type { FaultEvent, MisplacedEvent, OverflowEvent } from '../../trace/measurements.js';
import type { ThreadModel } from '../../trace/state.js';
import { grouped } from '../../trace/words.js';
import { holds } from '../progress.js';
import { type Explanation, NEEDS_EXACT, type Rule, type Run } from '../rule.js';
import { Tally } from '../tally.js';
import { inPlace, who } from '../threads.js';
import { byteSize } from '../words.js';

/** A backtrace of this length may have been cut, and is no scheduler's or signal handler's. */
const DEEP_FRAMES = 32;
/** A fault this close to the bottom hit the guard page. Main's bottom is known less well: its environment lies on top. */
const BRINK_BYTES = { thread: 4096, main: 256 << 10 };

interface Bounds {
  low: number;
  size: number;
  /** Its thread was within them when it was last measured. */
  holdsThread: boolean;
}

function explainMisplaced({ running }: Run, { how, low, high, at }: MisplacedEvent): Explanation {
  const memory = `the ${byteSize(Number(high) - Number(low))} from ${low} to ${high}`;
  if (how === 'low-end') {
    return {
      evidence: `${who(running)} started at the bottom of its stack, ${memory}, so all that it pushes lands below it`,
      cure: 'a stack grows downwards, so start rsp at the high end of its memory: its address plus its size',
      at,
    };
  }
  if (how === 'ss_sp') {
    return {
      evidence: `makecontext was given an ss_sp that points at the wrong end of ${memory}, so the stack lies above that memory`,
      cure: 'set uc_stack.ss_sp to the lowest address of the memory; makecontext adds ss_size itself',
      at,
    };
  }
  if (how === 'ss_size') {
    return {
      evidence: `makecontext was given an ss_size of only a few bytes for ${memory}, so the stack lies below that memory`,
      cure: 'set uc_stack.ss_size to the size of the memory, in bytes; sizeof of a pointer is 8',
      at,
    };
  }
  if (how === 'scaled') {
    return {
      evidence: `${who(running)} started far above its stack, ${memory}, at a multiple of that size`,
      cure: 'add the size to a char * or to an integer: added to a pointer to int or long, it counts in those and not in bytes',
      at,
    };
  }
  return {
    evidence: `makecontext was given an ss_size that reaches beyond ${memory}`,
    cure: 'use the same size, in bytes, for the memory and for uc_stack.ss_size',
    at,
  };
}

function larger({ state }: Run, { name }: ThreadModel): string {
  const isBundled = state.runtime?.kind === 'ohmthread';
  const means = name === 'main' ? ' with ulimit -s' : isBundled ? ' with pthread_attr_setstacksize()' : '';
  return `give the thread a larger stack${means}`;
}

export const stackOverflow: Rule = (run) => {
  const tally = new Tally();
  /** The outermost two frames with which each thread was first seen on its own stack. */
  const outermostFrames = new WeakMap<ThreadModel, Hex[]>();
  /** Parsing them anew at each switch would be most of this rule's time. */
  const parsedBounds = new WeakMap<StackRange, Bounds>();
  /** Whether rsp is on a signal stack is known only once the handler has been entered. */
  let suspect: { thread: ThreadModel; rsp: number; what: string } | undefined;
  let signalStack: { low: Hex; high: Hex } | undefined;
  let fault: FaultEvent | undefined;
  let hasBounds = false;
  let hasMeasured = false;

  const isOnSignalStack = (rsp: number) => rsp >= Number(signalStack?.low) && rsp <= Number(signalStack?.high);

  function boundsOf({ stack }: ThreadModel): Bounds | undefined {
    if (stack?.low === undefined) return undefined;
    const known = parsedBounds.get(stack);
    if (known) return known;
    const low = Number(stack.low);
    const bounds = { low, size: Number(stack.high) - low, holdsThread: false };
    parsedBounds.set(stack, bounds);
    return bounds;
  }

  /** Such as `stack of 8 KiB`. */
  function stackOf(thread: ThreadModel): string {
    const size = boundsOf(thread)?.size;
    return size ? `stack of ${byteSize(size)}` : 'stack';
  }

  function report(thread: ThreadModel, what: string, at = thread.at): void {
    tally.add(thread.id, run.state.seq, () => ({
      evidence: `thread ${thread.id} ${what} its ${stackOf(thread)}${at ? `,${inPlace(run, at)}` : ''}`,
      cure: `look for endless recursion or a large local array, or ${larger(run, thread)}`,
      at,
    }));
  }

  function reportLibrary(thread: ThreadModel): void {
    tally.add(thread.id, run.state.seq, () => ({
      evidence: `a call of a library did not fit on thread ${thread.id}'s ${stackOf(thread)}`,
      cure: `${larger(run, thread)}, unless its own frames have filled it: printf and the like take several KiB, and more for stderr`,
    }));
  }

  function reportSignalFrame(
    thread: ThreadModel,
    { bytes, at = thread.at }: Pick<OverflowEvent, 'bytes' | 'at'>,
  ): void {
    tally.add(thread.id, run.state.seq, () => ({
      evidence: `the signal frame${bytes ? ` of ${grouped(bytes)} bytes` : ''} did not fit on thread ${thread.id}'s ${stackOf(thread)} when a tick came${inPlace(run, at)}`,
      cure: `${larger(run, thread)}: each tick puts a frame of several KiB and the handler's own calls on top of what the thread uses`,
      at,
    }));
  }

  /** A thread may also run on a scheduler's stack or a coroutine's. */
  function cameFromOwnStack(thread: ThreadModel, isNear: boolean): boolean {
    const { backtrace } = thread;
    const outermost = outermostFrames.get(thread);
    if (backtrace && backtrace.length >= DEEP_FRAMES) return true;
    if (backtrace && outermost) {
      // All stacks from makecontext end in the same frame, so there the function that was started has to agree too.
      const [now, first] = [backtrace, outermost].map((frames) => run.names.place(frames.at(-2) ?? '')?.function);
      const isOnPrepared = [...run.progress.prepared.values()].some((stack) => holds(stack, thread.regs?.rsp));
      return backtrace.at(-1) === outermost.at(-1) && (now === first || !isOnPrepared);
    }
    return isNear && run.state.runtime?.kind !== 'other';
  }

  function measure(thread: ThreadModel): void {
    const bounds = boundsOf(thread);
    if (!bounds || thread.name === 'main') return;
    hasBounds = true;
    const rsp = Number(thread.regs?.rsp);
    const excess = bounds.low - rsp;
    bounds.holdsThread = !(excess > 0);
    const outermost = thread.backtrace?.at(-1);
    hasMeasured ||= run.state.runtime?.kind !== 'other' || outermost !== undefined;
    if (excess <= 0 && outermost && !outermostFrames.has(thread))
      outermostFrames.set(thread, thread.backtrace?.slice(-2) ?? []);
    const isNear = excess <= bounds.size;
    // Without measurements, a signal stack cannot be told from a huge frame.
    if (excess > 0 && (isNear || run.measuring) && cameFromOwnStack(thread, isNear)) {
      suspect = { thread, rsp, what: `was ${byteSize(excess)} below the bottom of` };
      if (!run.measuring) settleSuspect();
    }
  }

  function settleSuspect(): void {
    if (!suspect) return;
    const { thread, rsp, what } = suspect;
    suspect = undefined;
    if (!isOnSignalStack(rsp)) report(thread, what);
  }

  function examineCrash(thread: ThreadModel): void {
    if (fault?.cause === 'signal-frame') {
      reportSignalFrame(thread, {});
      return;
    }
    const bounds = boundsOf(thread);
    if (!bounds || fault?.access === 'execute' || fault?.cause) return;
    const isMain = thread.name === 'main';
    const rsp = Number(fault?.rsp ?? thread.regs?.rsp);
    // A thread with a small stack is always near its bottom, whatever it crashes on.
    const missed = fault?.address === undefined ? rsp : Number(fault.address);
    if (missed < rsp - BRINK_BYTES.thread - RED_ZONE_BYTES || missed >= bounds.low + bounds.size) return;
    const room = rsp - bounds.low;
    const brink = isMain ? BRINK_BYTES.main : Math.min(BRINK_BYTES.thread, bounds.size / 8);
    // The memory that a thread is given may include its guard pages.
    const hasHitGuard =
      !isMain && fault?.address !== undefined && missed >= bounds.low && missed < bounds.low + bounds.size / 2;
    if ((room < brink || hasHitGuard) && room >= (isMain ? -bounds.size : 0))
      report(thread, 'crashed at the bottom of');
    // In its first slice there is no earlier backtrace to compare with, but its function shows whose frames these are.
    const isOwnFrame = !isMain && thread.backtrace?.some((at) => run.names.place(at)?.function === thread.name);
    if (room < 0 && missed < bounds.low && isOwnFrame && !outermostFrames.has(thread) && !isOnSignalStack(rsp))
      report(thread, `crashed ${byteSize(-room)} below the bottom of`);
  }

  return {
    see(event) {
      const { type } = event;
      const { running, state } = run;
      if (type === 'handler') signalStack = event.signalStack;
      else if (type === 'fault') fault = event;
      else if (type === 'switch' || type === 'tick' || type === 'overflow' || type === 'end') settleSuspect();

      if (type === 'misplaced') {
        const thread = event.how === 'low-end' || event.how === 'scaled' ? running?.id : undefined;
        tally.add(thread ?? null, state.seq, () => explainMisplaced(run, event));
      }
      if (running && type === 'overflow') {
        if (event.by === 'signal-frame') reportSignalFrame(running, event);
        else if (event.inLibrary) reportLibrary(running);
        else report(running, 'has written below the bottom of', event.at);
      }
      const isCrash = type === 'end' && event.signal === 'SIGSEGV' && !event.emulatorBug;
      const victim = isCrash && event.thread !== undefined && state.threads.get(event.thread);
      if (victim) examineCrash(victim);
    },
    seeThread(event) {
      if (event.type !== 'regs') return;
      const thread = run.state.threads.get(event.thread);
      if (!thread) return;
      // Most events leave a thread where it was, inside its stack.
      const isAsBefore = !event.regs.rsp && !event.backtrace && boundsOf(thread)?.holdsThread;
      if (!isAsBefore) measure(thread);
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (hasMeasured) return undefined;
      return hasBounds ? NEEDS_EXACT : "the bottom of no running thread's stack could be found";
    },
  };
};
