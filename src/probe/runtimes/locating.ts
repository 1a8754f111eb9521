// What the stack at a stop tells about a thread.
import type { Occasion } from './description.js';
import type { ThreadRecord } from './thread-record.js';

/**
 * The thread whose stack the guest is on. At a switch call, the library has usually made the next thread current
 * already, unless this is that thread's own stack.
 */
export function ownerOfStack(
  { cause, stackId }: Occasion,
  current: ThreadRecord | undefined,
  previous: ThreadRecord | undefined,
): ThreadRecord | undefined {
  if (cause === 'glance') return undefined;
  return cause !== 'switch-call' || current?.stackId === stackId ? current : previous;
}

/** Whether this stop can teach something new about where that thread lives. */
export function needsLocating(record: ThreadRecord | undefined, { cause, stackId }: Occasion): record is ThreadRecord {
  return record !== undefined && (!record.isLocated || (cause === 'tick' && record.stackId !== stackId));
}
