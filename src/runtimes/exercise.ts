// A solution of the exercise: an array `threads` of TCBs, the index `tid`, and the exercise's state numbers.
import { readMember } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { ThreadState } from '../trace/events.js';
import type { RuntimeAdapter, TcbFacts } from './adapter.js';
import { genericAdapter, RETVAL_MEMBER } from './generic/adapter.js';
import { STATE_MEMBER } from './generic/state-names.js';
import { Global } from './global.js';

const STATES: ThreadState[] = ['gone', 'ready', 'exited'];
const MAIN_THREAD = 1;

export function exerciseAdapter(space: AddressSpace): RuntimeAdapter | undefined {
  const current = Global.find(space, 'tid', 'runtime');
  const threads = Global.find(space, 'threads', 'runtime');
  if (current?.type.kind !== 'int' || threads?.type.kind !== 'array' || threads.type.element.kind !== 'struct') {
    return undefined;
  }
  const general = genericAdapter(space, current, threads);
  const state = general.tcb?.scalar(STATE_MEMBER);
  const named = general.state?.member === state ? general.state : undefined;
  return {
    ...general,
    kind: 'exercise',
    traits: { switchesByFrame: 'usually', isKnown: true },
    sees: {
      creation: true,
      states: state !== undefined,
      waits: false,
      retval: general.tcb?.scalar(RETVAL_MEMBER) !== undefined,
      allSwitches: true,
    },
    interpret(tcb) {
      const facts = general.interpret(tcb);
      // `state` comes with part d. Before it, a slot is in use once anything is written to it.
      const number = state ? Number(readMember(state, tcb)) : Number(tcb.some(Boolean));
      facts.state = named?.read(tcb) ?? STATES[number] ?? 'waiting';
      facts.wait = facts.state === 'waiting' ? { kind: 'other' } : undefined;
      return facts;
    },
    firstThread(value, [zeroth, first]) {
      const isAnothers = (slot?: TcbFacts) => slot?.entry && space.symbolAt(slot.entry)?.name !== 'main';
      if (value > 1) return value;
      // Before part f, main is no thread, and the first slot belongs to the first created one.
      if (value === 0 && zeroth?.state !== 'gone') return isAnothers(zeroth) ? undefined : value;
      return isAnothers(first) || (value < 0 && isAnothers(zeroth)) ? undefined : MAIN_THREAD;
    },
  };
}
