import { isEnd, type Target } from './target.js';

const MAX_STEPS = 8;

/**
 * Makes a guest fit to run on without us. Closing the connection would drop the signal in hand, and a breakpoint or
 * an interrupt that is still on its way would kill the guest, so those are let in by single steps.
 */
export async function leave(target: Target): Promise<void> {
  await target.breakpoints.removeAll();
  for (let steps = 0; steps < MAX_STEPS && (target.signal || (target.interrupts.isUnderWay && steps < 2)); steps++) {
    if (isEnd(await target.run('step'))) return;
  }
}
