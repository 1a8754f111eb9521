// Finds the TCB of the first thread by what the first switch has saved in it. The current-thread variable has moved on by
// then, and names that TCB again only if the thread is ever resumed.
import type { Memory } from '../../target/memory.js';
import type { ThreadId } from '../../trace/events.js';
import type { RuntimeAdapter, RuntimeView, ThreadProvider } from '../adapter.js';
import type { Whereabouts } from '../contexts.js';
import { referencesOf } from './evidence.js';

const MOST_READ = 16;

/** The guest stands where the first switch has landed. */
export async function findFirstTcb(
  { adapter, provider, views }: { adapter: RuntimeAdapter; provider: ThreadProvider; views: RuntimeView[] },
  whereabouts: Whereabouts,
  memory: Memory,
): Promise<ThreadId | undefined> {
  const { tcb: shape, sees } = adapter;
  if (!shape || !sees.creation) return undefined;
  // A context that getcontext has prepared holds addresses on its creator's stack too, so a known record has to decide.
  const leaving = whereabouts.saved === undefined ? whereabouts : { ...whereabouts, frames: [] };
  const holdsFirst = async (thread: ThreadId) => {
    const address = provider.tcbAddress(thread);
    const bytes = address ? await shape.read(address, memory.read) : undefined;
    const references = address && bytes ? referencesOf({ shape, address, bytes }, leaving) : undefined;
    return references?.left && !references.entered ? [thread] : [];
  };
  const known = new Set(views.flatMap(({ threads }) => threads.map(({ thread }) => thread)));
  const holders = (await Promise.all([...known].slice(0, MOST_READ).map(holdsFirst))).flat();
  return holders.length === 1 ? holders[0] : undefined;
}
