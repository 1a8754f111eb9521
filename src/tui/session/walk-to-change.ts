import type { HandlerWalk } from '../../trace/live.js';
import type { Source } from './source.js';

/**
 * A scheduler may count its way through empty slots, so the current thread is told by its TCB where there are any.
 * The step from -1 to the first thread brings no new TCB.
 */
const watched = ({ current, gregs, tcbs }: HandlerWalk): string =>
  JSON.stringify([gregs, tcbs.length > 0 ? [tcbs, current.now.startsWith('-')] : current]);

/**
 * Steps through the handler line by line until the current-thread variable, a TCB or the gregs change, or the handler
 * is left. Most of a scheduler's lines change none of them. Returns the function that stops it sooner.
 */
export function walkToChange({ live, status }: Source): () => void {
  const step = (): void => live?.send({ do: 'step', by: 'line' });
  let last = status?.current().walk;
  let before = last && watched(last);
  const stop =
    status?.subscribe(() => {
      const { walk, message } = status.current();
      // Nothing new, or the guest is still on its way to the handler.
      if (walk === last && !message) return;
      last = walk;
      before ??= walk && watched(walk);
      if (walk && !message && watched(walk) === before) step();
      else stop();
    }) ?? (() => {});
  step();
  return stop;
}
