// What a live guest does while it makes no switch.
import { fileAndLine } from '../../trace/names.js';
import type { Scene } from '../components/scene.js';
import { describePlace, dim, threadId } from '../text/describe.js';
import { type Content, join, widthOf } from '../text/line.js';

const STALLED_AFTER = { us: 2e6, quanta: 4 };

/** For how long a running guest has made no switch, once that is longer than its timer explains. */
export function stalledForUs({ session: { player }, state }: Scene): number | undefined {
  if (!player.steersGuest || !player.moving) return undefined;
  const us = player.t - (state.switches.at(-1)?.t ?? 0);
  return us > Math.max(STALLED_AFTER.us, STALLED_AFTER.quanta * (state.runtime?.quantumUs ?? 0)) ? us : undefined;
}

export function waitsForInput({ session: { player }, state }: Scene): boolean {
  if (!player.steersGuest) return false;
  return player.progress?.waitsForInput || [...state.threads.values()].some(({ wait }) => wait?.object === 'stdin');
}

export const wholeSeconds = (us: number): string => `${Math.floor(us / 1e6)} s`;

export function describeStall({ session: { player }, state, names }: Scene, us: number): Content {
  const start = `No switch for ${wholeSeconds(us)}. `;
  if (state.idle) return [start, 'No thread can run: each sleeps, waits or has exited.'];
  const thread = state.threads.get(state.current ?? NaN);
  const found = player.progress?.at;
  const where = found
    ? join(
        [found.function, dim(fileAndLine(found) ?? '')].filter((part) => widthOf(part) > 0),
        ' ',
      )
    : thread?.at && describePlace(thread.at, names);
  const who = thread ? ['Thread ', threadId(thread.id)] : 'The program';
  return [start, widthOf(where) > 0 ? [who, ' is in ', where, '.'] : thread && [who, ' has the CPU.']];
}
