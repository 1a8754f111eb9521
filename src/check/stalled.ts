// A run that has stopped switching while other threads are alive is not clean, even if no rule can say why.
import type { StallEvent, TickStatus } from '../trace/measurements.js';
import type { ThreadModel } from '../trace/state.js';
import { timeSpan } from '../trace/words.js';
import { LASTING_US, quanta } from './progress.js';
import type { Run } from './rule.js';
import { blockingCall, inPlace, othersAlive, othersRunnable, whereItWaits, who } from './threads.js';
import { listed } from './words.js';

const SHORTEST_US = 500_000;
const SHORTEST_QUANTA = 10;
const MOST_SHOWN = 4;

function describeTick(run: Run, { signal, blocked, action, timer }: TickStatus, by: StallEvent['blockedBy']): string {
  if (timer === 'never-set') return 'No timer is set.';
  if (blocked && by?.how === 'call') return `${signal} is blocked, by ${by.function}${inPlace(run, by.callers[0])}.`;
  if (blocked) return `${signal} is blocked.`;
  if (action === 'ignore') return `${signal} is ignored.`;
  if (timer !== 'armed') return `The timer has ${timer === 'expired' ? 'expired' : 'been stopped'}.`;
  return signal === 'SIGALRM' ? '' : `The timer of ${signal} runs only while the program computes.`;
}

/** One or two sentences on what the thread that has the CPU is doing. */
export function whereItStands(run: Run): string {
  const { running, progress, state } = run;
  const sample = progress.standstill?.latest;
  const subject = sample?.inScheduler ? 'The scheduler' : who(running).replace(/^t/, 'T');
  if (sample && sample.at === undefined && !sample.tick) {
    const since = inPlace(run, sample.blockedBy?.callers[0]);
    return `${subject} does not answer an interrupt, so it has blocked every signal${since}.`;
  }
  const place = inPlace(run, sample?.at ?? running?.at);
  if (state.idle) return `No thread can run. The last to run was ${who(running)}${place && `,${place}`}.`;
  const verb = sample?.syscall === undefined ? 'runs' : 'waits';
  const call = sample?.inside ? ` in ${sample.inside}, called` : '';
  const doing = place ? `${subject} ${verb}${call}${place}.` : '';
  return [doing, sample?.tick && describeTick(run, sample.tick, sample.blockedBy)].filter(Boolean).join(' ');
}

/** What the other threads wait for is the likely cause. Without states, only the calls that they are in tell of that. */
function whereOthersWait(run: Run, others: ThreadModel[]): string {
  const seesStates = run.state.runtime?.sees.states;
  const waiting = others.filter((thread) =>
    seesStates ? thread.state === 'waiting' : thread.lastReason !== 'timer' && blockingCall(run, thread),
  );
  if (run.state.idle || waiting.length < (seesStates ? others.length : 1)) return '';
  const waits = waiting.map((thread) => whereItWaits(run, thread));
  return `${seesStates ? 'No other thread can run until it is woken:' : 'Meanwhile'} ${listed(waits, MOST_SHOWN)}.`;
}

/** The switches have ceased, and it is too early to say whether for good. */
export function mayBeStalling(run: Run): boolean {
  const { state, progress } = run;
  const hasCeased = state.t - progress.switchedAt >= quanta(state.runtime?.quantumUs, SHORTEST_QUANTA, SHORTEST_US);
  return hasCeased && othersAlive(run).length > 0 && !describeStalled(run);
}

export function describeStalled(run: Run): string | undefined {
  const { state, progress } = run;
  if (state.end && state.end.how !== 'stopped' && state.end.how !== 'exit') return undefined;
  const hasExited = state.end?.how === 'exit';
  const others = hasExited ? othersRunnable(run) : othersAlive(run);
  // A thread that sleeps comes back by itself, and a program may do its last work alone.
  const isExpected = hasExited || others.every(({ state }) => state === 'sleeping');
  const silence = state.t - progress.switchedAt;
  const least = quanta(state.runtime?.quantumUs, SHORTEST_QUANTA, isExpected ? LASTING_US : SHORTEST_US);
  if (others.length === 0 || silence < least) return undefined;
  const alive = `${listed(others.map(who), MOST_SHOWN)} ${others.length === 1 ? 'was' : 'were'} alive`;
  const lead = `There was no switch in the last ${timeSpan(silence)}, although ${alive}.`;
  return [lead, whereItStands(run), whereOthersWait(run, others)].filter(Boolean).join(' ');
}
