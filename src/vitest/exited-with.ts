import { type ThreadId, toHex } from '../trace/events.js';
import type { Trace, TraceThread } from '../trace/trace.js';
import { threadLabel } from '../trace/words.js';
import { matcher, type Verdict } from './verdict.js';

/** An id, the name of a thread's function, or one of `trace.threads`. */
export type ThreadChoice = ThreadId | string | TraceThread;
/** A `void *`: a number, which may be negative, a bigint, or a string such as '0x2a'. */
export type ExitValue = number | bigint | string;

const pointer = (value: ExitValue) => BigInt.asUintN(64, BigInt(value));

function show(value: bigint): string {
  const signed = BigInt.asIntN(64, value);
  return Math.abs(Number(signed)) < 0x10000 ? String(signed) : toHex(value);
}

const describe = (choice: ThreadChoice) => (typeof choice === 'object' ? threadLabel(choice) : `thread ${choice}`);

function judge(trace: Trace, choice: ThreadChoice, value: ExitValue): Verdict {
  const chosen = trace.threads.filter((thread) => thread === choice || thread.id === choice || thread.name === choice);
  const [first] = chosen;
  if (!first) return { noEvidence: `it has no ${describe(choice)}` };
  const match = chosen.find(({ retval }) => retval === pointer(value));
  if (match) return { holds: `${threadLabel(match)} did` };
  const exited = chosen.filter(({ exitedAtUs }) => exitedAtUs !== undefined);
  if (trace.runtime?.sees.retval === false || exited.some(({ retval }) => retval === undefined)) {
    return { noEvidence: `the return value of ${describe(choice)} could not be seen` };
  }
  const [thread = first] = exited;
  if (thread.retval === undefined) {
    const seq = trace.switches.length;
    return { fails: `${threadLabel(thread)} had not exited when the trace ended, after switch ${seq}`, seq, thread };
  }
  const exit = trace.changes.find((change) => change.thread === thread && change.t >= (thread.exitedAtUs ?? 0));
  const seq = exit?.seq ?? trace.switches.length;
  return { fails: `${threadLabel(thread)} exited with ${show(thread.retval)}, at switch ${seq}`, seq, thread };
}

export const toHaveExitedWith = matcher<[thread: ThreadChoice, value: ExitValue]>(
  (choice, value) => `have ${describe(choice)} exit with ${show(pointer(value))}`,
  judge,
);
