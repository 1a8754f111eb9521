import { CpuShares, newShare, type Share } from '../trace/cpu-shares.js';
import type { Trace, TraceThread } from '../trace/trace.js';
import { plural, share, threadLabel, timeSpan } from '../trace/words.js';
import { judgeWaiting, matcher, type Verdict } from './verdict.js';

export interface FairnessOptions {
  /** The part of its due that a thread may lack, from 0 to 1. The default is 0.2. */
  tolerance?: number;
}

const DEFAULT_TOLERANCE = 0.2;

interface Account extends Share {
  thread: TraceThread;
  /** The latest switch at the thread's last change. */
  seq: number;
  longestWait: { us: number; seq: number };
}

function accountsOf({ changes, stats }: Trace, quantumUs: number): { accounts: Account[]; longestTurnUs: number } {
  const accounts = new Map<TraceThread, Account>();
  const shares = new CpuShares();
  let longestTurnUs = 0;
  const noteWait = (account: Account, t: number) => {
    const us = t - account.since.t;
    if (account.activity === 'ready' && us > account.longestWait.us) account.longestWait = { us, seq: account.seq };
  };
  for (const { thread, activity, t, seq, reason } of changes) {
    const account = accounts.get(thread) ?? { ...newShare(), thread, seq, longestWait: { us: 0, seq } };
    accounts.set(thread, account);
    noteWait(account, t);
    const contendedUs = shares.change(account, activity, t, reason, quantumUs);
    if (reason === 'timer') longestTurnUs = Math.max(longestTurnUs, contendedUs);
    account.seq = seq;
  }
  for (const account of accounts.values()) {
    noteWait(account, stats.durationUs);
    shares.settle(account, stats.durationUs);
  }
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
