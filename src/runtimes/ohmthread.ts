// The bundled runtime: the exercise, plus reasons, waits and a journal of changed slots. See guest/tcb.h.
import { posix } from 'node:path';
import { type Member, readMember, unsignedNumber } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Reason, ThreadState, Wait } from '../trace/events.js';
import { toHex } from '../trace/events.js';
import type { RuntimeAdapter, TcbFacts } from './adapter.js';
import { exerciseAdapter } from './exercise.js';
import { Global } from './global.js';
import { viewOf } from './tcb-shape.js';
import { variableName } from './variable-name.js';

const STATES: ThreadState[] = ['gone', 'ready', 'exited', 'sleeping', 'waiting'];
const REASONS: Reason[] = [
  ...(['timer', 'yield', 'sleep', 'join', 'mutex', 'condition', 'semaphore', 'exit', 'block'] as const),
  // A trace has no words for read-write locks, barriers and futexes.
  ...(['condition', 'condition', 'condition'] as const),
];
const JOURNAL = { slotsOffset: 4, slots: 64 };

// Several TCBs change at each switch, and a bigint costs an allocation. An older runtime may lack a member.
const numberIn = (tcb: Buffer, member?: Member) => (member ? unsignedNumber(tcb, member.offset, member.type.size) : 0);
const wordIn = (tcb: DataView, member?: Member) => (member ? tcb.getBigUint64(member.offset, true) : 0n);

function slotsSince(journal: Buffer, written: number): number[] | 'many' {
  const count = (journal.readUInt32LE() - written) >>> 0;
  if (count > JOURNAL.slots) return 'many';
  const slots: number[] = [];
  for (let entry = written; entry < written + count; entry++)
    slots.push(journal.readUInt16LE(JOURNAL.slotsOffset + 2 * (entry % JOURNAL.slots)));
  return slots;
}

export function ohmthreadAdapter(space: AddressSpace): RuntimeAdapter | undefined {
  const journal = Global.find(space, 'ohmthread_journal');
  const idle = Global.find(space, 'ohmthread_idle');
  const core = journal && space.lineAt(space.addressesOf('ohmthread_exit')[0] ?? 0)?.file;
  if (!journal || !idle || !core) return undefined;
  space.runtimeDirectory = posix.dirname(core);
  const exercise = exerciseAdapter(space);
  const { tcb: shape, threads } = exercise ?? {};
  if (!exercise || !shape || !threads) return undefined;
  const { debug } = threads.module.elf;
  const mutex = debug?.type('ohmthread_mutex_t');
  const owner = mutex?.kind === 'struct' ? mutex.members.find(({ name }) => name === 'owner') : undefined;
  const members = Object.fromEntries(shape.members.map((member) => [member.name, member]));

  const variableNames = new Map<number, string>();

  function objectAt(address: number): string {
    const name = variableNames.get(address) ?? variableName(space, address);
    // Only globals have names, which bounds this cache.
    if (name !== undefined) variableNames.set(address, name);
    return name ?? toHex(address);
  }

  function waitOf(reason: Reason | undefined, tcb: Buffer): TcbFacts['wait'] {
    const address = numberIn(tcb, members.waits_on);
    // A wait that another process could end is no more a deadlock than one with a time-out.
    const timing = (numberIn(tcb, members.wake_at) !== 0 || numberIn(tcb, members.polled) !== 0) && { timed: true };
    if (reason === 'join') {
      return { kind: reason, holder: (address - (threads?.fixedAddress ?? 0)) / (shape?.type.size ?? 1), ...timing };
    }
    if (reason === 'block') {
      const fd = members.fd ? readMember(members.fd, tcb) : -1n;
      return { kind: 'other', ...(fd >= 0n && { object: fd === 0n ? 'stdin' : `fd ${fd}` }), ...timing };
    }
    const kind: Wait['kind'] =
      reason === 'mutex' || reason === 'condition' || reason === 'semaphore' ? reason : 'other';
    return { kind, address, ...(address && { object: objectAt(address) }), ...timing };
  }

  return {
    ...exercise,
    kind: 'ohmthread',
    traits: { tickSignal: 'SIGALRM', switchesByFrame: 'always', isKnown: true },
    sees: { creation: true, states: true, waits: true, retval: true, allSwitches: true },
    threadPointerMember: 'tls',
    interpret(tcb) {
      const isOutranked = numberIn(tcb, members.outranked) !== 0;
      const state = isOutranked ? 'waiting' : STATES[numberIn(tcb, members.state)];
      const reason = REASONS[numberIn(tcb, members.reason)];
      const low = numberIn(tcb, members.stack);
      const high = low + numberIn(tcb, members.stack_size);
      const view = viewOf(tcb);
      return {
        state,
        reason,
        entry: numberIn(tcb, members.start),
        arg: wordIn(view, members.rdi),
        retval: wordIn(view, members.retval),
        serial: wordIn(view, members.serial),
        wait: isOutranked ? { kind: 'other', object: 'CPU' } : state === 'waiting' ? waitOf(reason, tcb) : undefined,
        stack: low && Number.isSafeInteger(high) ? { low, high } : undefined,
      };
    },
    journal: { variable: journal, written: (bytes) => bytes.readUInt32LE(), slotsSince },
    idle,
    mutexOwnerOffset: owner?.offset,
  };
}
