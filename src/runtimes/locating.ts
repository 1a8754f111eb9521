// What the stack at a stop tells about a thread.
import type { SampleRequest, ThreadReport } from './adapter.js';
import type { ThreadRecord } from './thread-record.js';

/**
 * The thread whose stack the guest is on. At a switch call, the library has usually made the next thread current
 * already, unless this is that thread's own stack.
 */
function ownerOfStack(
  { cause, stackId }: SampleRequest,
  current: ThreadRecord | undefined,
  previous: ThreadRecord | undefined,
): ThreadRecord | undefined {
  if (cause === 'tcbs-only') return undefined;
  return cause !== 'switch-call' || current?.stackId === stackId ? current : previous;
}

/** Whether this stop can teach something new about where that thread lives. */
export function needsLocating(record: ThreadRecord, { cause, stackId }: SampleRequest): boolean {
  return !record.isLocated || (cause === 'tick' && (record.stackId !== stackId || record.hasWrapperName));
}

/** Learns where threads live, what they are called and whether they are leaving. */
export async function learnFromStack(
  request: SampleRequest,
  current: ThreadRecord | undefined,
  previous: ThreadRecord | undefined,
): Promise<ThreadReport[]> {
  const reports: ThreadReport[] = [];
  const owner = ownerOfStack(request, current, previous);
  if (owner && needsLocating(owner, request)) {
    owner.stackId = request.stackId;
    reports.push(owner.locate(await request.frames()));
  }
  if (owner && request.isExit) owner.hasLeft = true;
  const launch = request.contexts?.launch;
  if (launch && current && !current.isLocated && current !== owner) reports.push(current.start(launch));
  return reports;
}
