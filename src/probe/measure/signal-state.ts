// The tick's mask, action and timer, as the kernel holds them.

import { ANSWER, type Ask, CALL } from '../../target/guest-syscalls.js';
import type { TickStatus } from '../../trace/measurements.js';
import { isInSet, linuxNumber, TIMER_SIGNALS } from '../signal-numbers.js';

const SET_BYTES = 8;
const CLOCK_PROCESS_CPUTIME_ID = 2;
/** The kernel numbers the timers of timer_create from 0, and QEMU from a magic number. */
const TIMER_IDS = [0, 0x0caf0000].flatMap((first) => [first, first + 1, first + 2]);

/** Both kinds of timer give two words for the interval and two for the time that is left. */
const isRunning = (setting: Buffer | undefined) => setting?.some(Boolean) === true;
/** A timer of CPU time keeps its interval while it is stopped. The real one has no time left while its tick waits. */
const isItimerRunning = (which: number, setting: Buffer | undefined) =>
  isRunning(setting?.subarray(which === 0 ? 0 : 16));

export async function askAction(ask: Ask, signal: string): Promise<TickStatus['action'] | undefined> {
  const handler = (await ask(CALL.sigaction, linuxNumber(signal), 0, ANSWER, SET_BYTES))?.readBigUInt64LE();
  if (handler === undefined) return undefined;
  return handler === 0n ? 'default' : handler === 1n ? 'ignore' : 'handler';
}

export async function askCpuTime(ask: Ask): Promise<number | undefined> {
  const time = await ask(CALL.clockGettime, CLOCK_PROCESS_CPUTIME_ID, ANSWER);
  return time && Math.round(Number(time.readBigInt64LE(0)) * 1e6 + Number(time.readBigInt64LE(8)) / 1000);
}

export interface TimerHistory {
  /** The signals that may be the tick. */
  candidates: string[];
  timedTicks: number;
  usesPosixTimers: boolean;
  /** The guest sends its own ticks, as on the virtual clock, so the kernel knows of no timer and this is the answer. */
  isOwnTimerArmed?: boolean;
}

export async function askTickStatus(ask: Ask, history: TimerHistory): Promise<TickStatus | undefined> {
  const { candidates, timedTicks, usesPosixTimers, isOwnTimerArmed } = history;
  const mask = await ask(CALL.sigprocmask, 0, 0, ANSWER, SET_BYTES);
  const pending = await ask(CALL.sigpending, ANSWER, SET_BYTES);
  if (!mask || !pending) return undefined;
  let hasPosixTimer = false;
  for (const id of usesPosixTimers ? TIMER_IDS : [])
    hasPosixTimer ||= isRunning(await ask(CALL.timerGettime, id, ANSWER));

  const statuses: TickStatus[] = [];
  for (const signal of candidates) {
    const which = TIMER_SIGNALS.indexOf(signal);
    const action = await askAction(ask, signal);
    const isArmed =
      isOwnTimerArmed ??
      (hasPosixTimer || (which !== -1 && isItimerRunning(which, await ask(CALL.getitimer, which, ANSWER))));
    const fired = timedTicks || Number(isInSet(pending, signal));
    const timer = isArmed ? 'armed' : fired === 0 ? 'never-set' : fired === 1 ? 'expired' : 'stopped';
    if (action)
      statuses.push({ signal, blocked: isInSet(mask, signal), pending: isInSet(pending, signal), action, timer });
  }
  return (
    statuses.find(({ pending }) => pending) ??
    statuses.find(({ action }) => action !== 'default') ??
    statuses.find(({ timer }) => timer === 'armed') ??
    statuses[0]
  );
}
