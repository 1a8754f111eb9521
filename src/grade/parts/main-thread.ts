// Part f: main is thread 1, and takes turns with the others.
import { fail, type Mark, pass, unjudged } from '../grade.js';
import { MAIN } from '../scenario.js';
import { type Evidence, firstIds, NO_THREAD_RAN, NO_TURNS, startedThreads } from './evidence.js';
import { hasBegunPartF, switchingFault } from './switching.js';

const SAVE_MAIN = "At the first tick, the handler must save main's registers in TCB 1 and make it active";

export function partF(evidence: Evidence): Mark {
  const { turns } = evidence;
  const main = turns.thread(MAIN);
  const ids = firstIds(evidence);
  if (ids.length > 0 && !ids.includes(2)) {
    const takesSlot = main.turns > 0 && turns.thread(1).starts === 0;
    const effect = takesSlot ? ', so main overwrites its TCB and it never runs' : '';
    const rest = hasBegunPartF(evidence) || turns.switches === 0 ? '' : ' Main never runs again after the first tick.';
    return fail(`The first thread must get id 2, which leaves TCB 1 for main. It got ${ids[0]}${effect}.${rest}`);
  }
  const started = startedThreads(turns).length;
  if (started === 0 || turns.creating) return unjudged(started === 0 ? NO_THREAD_RAN : 'Not all threads were created.');
  const fault = switchingFault(evidence);
  if (fault?.part === 'a') return unjudged(NO_TURNS);
  if (fault) return fail(turns.failure ? `${fault.reason} ${SAVE_MAIN}.` : fault.reason);
  if (main.turns === 0)
    return fail(`Main never runs again after the first tick. ${SAVE_MAIN}, and the search must include it.`);
  if (main.turns === 1)
    return fail('Main gets only one more turn. The search for the next thread must keep including TCB 1.');
  const tidNamesThreads = new Set(turns.threads.map(({ tid }) => tid)).size === turns.threads.length;
  return tidNamesThreads && main.tid !== 1
    ? fail(`Main must be thread 1, but tid is ${main.tid} while it runs.`)
    : pass();
}
