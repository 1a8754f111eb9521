import type { Trace, TraceThread } from '../trace/trace.js';
import { plural, share, threadLabel, timeSpan } from '../trace/words.js';
import { judgeWaiting, matcher, type Verdict } from './verdict.js';

export interface FairnessOptions {
  /** The part of its due that a thread may lack, from 0 to 1. The default is 0.2. */
  tolerance?: number;
}

const DEFAULT_TOLERANCE = 0.2;

interface Account {
  thread: TraceThread;
  dueUs: number;
  gotUs: number;
  /** How the clocks stood at the thread's last change. */
  since: { activity: string; t: number; seq: number; dueUs: number; contendedUs: number };
  longestWait: { us: number; seq: number };
}

/** While n threads want the CPU, each is due an nth of it. Time in which one runs alone does not count. */
function accountsOf({ changes, stats }: Trace, quantumUs: number): { accounts: Account[]; longestTurnUs: number } {
  const accounts = new Map<TraceThread, Account>();
  const clock = { t: 0, dueUs: 0, contendedUs: 0 };
  let contenders = 0;
  let longestTurnUs = 0;
  const contends = (activity: string) => Number(activity === 'ready' || activity === 'running');
  const settle = (account: Account, t: number) => {
    if (contenders > 1) {
      clock.dueUs += (t - clock.t) / contenders;
      clock.contendedUs += t - clock.t;
    }
    clock.t = t;
    const { since } = account;
    account.dueUs += contends(since.activity) * (clock.dueUs - since.dueUs);
    if (since.activity === 'running') account.gotUs += clock.contendedUs - since.contendedUs;
    if (since.activity === 'ready' && t - since.t > account.longestWait.us) {
      account.longestWait = { us: t - since.t, seq: since.seq };
    }
  };
  for (const { thread, activity, t, seq, reason } of changes) {
    const since = { activity: 'absent', seq, ...clock };
    const account = accounts.get(thread) ?? { thread, dueUs: 0, gotUs: 0, since, longestWait: { us: 0, seq } };
    accounts.set(thread, account);
    settle(account, t);
    if (reason === 'timer') longestTurnUs = Math.max(longestTurnUs, clock.contendedUs - account.since.contendedUs);
    // The part of a turn that a thread gives away was offered all the same.
    if (reason && reason !== 'timer' && contenders > 1) account.gotUs += Math.max(0, quantumUs - (t - account.since.t));
    contenders += contends(activity) - contends(account.since.activity);
    account.since = { activity, seq, ...clock };
  }
  for (const account of accounts.values()) settle(account, stats.durationUs);
  return { accounts: [...accounts.values()], longestTurnUs };
}

function judge(trace: Trace, tolerance: number): Verdict {
  const preempted = trace.slices.filter(({ reason }) => reason === 'timer');
  const lengths = Float64Array.from(preempted, ({ fromUs, toUs }) => toUs - fromUs).sort();
  const quantumUs = lengths[(lengths.length - 1) >> 1];
  if (quantumUs === undefined) return { noEvidence: 'no thread was ever preempted' };
  const { accounts, longestTurnUs } = accountsOf(trace, quantumUs);
  // The run may end just before a thread's turn, and a busy host may have stretched one slice.
  const slackUs = quantumUs + longestTurnUs / 2;
  const lack = ({ dueUs, gotUs }: Account) => dueUs * (1 - tolerance) - gotUs;
  const [worst] = accounts.toSorted((a, b) => lack(b) - lack(a));
  if (worst && lack(worst) > slackUs) {
    const { thread, gotUs, dueUs, longestWait } = worst;
    const fails =
      `${threadLabel(thread)} got ${timeSpan(gotUs)} of the ${timeSpan(dueUs)} that it was due (${share(gotUs / dueUs)}); ` +
      `its longest wait, from switch ${longestWait.seq}, took ${timeSpan(longestWait.us)}`;
    return { fails, seq: longestWait.seq, thread };
  }
  const judged = accounts.filter(({ dueUs }) => dueUs * (1 - tolerance) > 2 * slackUs).length;
  if (judged < 2) return { noEvidence: 'no two threads competed for the CPU long enough; record more switches' };
  return { holds: `all of the ${plural(judged, 'thread')} that competed for the CPU got their due` };
}

export const toShareCpuFairly = matcher<[options?: FairnessOptions]>(
  () => 'share the CPU fairly',
  (trace, { tolerance = DEFAULT_TOLERANCE } = {}) => {
    if (!(tolerance >= 0 && tolerance < 1))
      throw new RangeError(`tolerance must be at least 0 and below 1, not ${tolerance}`);
    return judgeWaiting(trace, () => judge(trace, tolerance));
  },
);
