// A slow reader of our output, such as a pager, holds the guest up as it would natively. Otherwise memory would fill.
import type { LiveRun } from '../trace/live.js';

const MOST_UNWRITTEN_BYTES = 4 << 20;

/** Calls `hold` when too much is unwritten, and again when it no longer is. Returns what to call after each write. */
export function watchBacklog(hold: (isHeld: boolean) => void): () => void {
  const sinks = [process.stdout, process.stderr];
  let isHeld = false;
  const check = () => {
    const isBehind = sinks.some((sink) => sink.writableLength > MOST_UNWRITTEN_BYTES);
    if (isBehind === isHeld) return;
    isHeld = isBehind;
    hold(isHeld);
  };
  for (const sink of sinks) sink.on('drain', check).on('close', check);
  return check;
}

export const holdRun = (run: LiveRun, isHeld: boolean): void => run.send({ do: isHeld ? 'pause' : 'resume' });
