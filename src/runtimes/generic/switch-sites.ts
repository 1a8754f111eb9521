// The places where a program switches threads outside the signal handler.
import type { AddressSpace } from '../../target/address-space.js';
import { functionEntries } from '../../target/function-entries.js';
import { addressesUsed, programModules, uses } from './libc-use.js';
import { findOwnSwitches } from './own-switches.js';
import { decodeFunction } from './routines.js';
import { type StackSwitch, wholeFunctionAsSwitch } from './stack-loads.js';

const LONGJMPS = ['siglongjmp', 'longjmp', '_longjmp', '__longjmp_chk'];
const TIMERS = ['setitimer', 'timer_create', 'ualarm', 'alarm'];
const HANDLER_SETTERS = ['sigaction', 'signal', '__sysv_signal', 'bsd_signal'];

export type SwitchSite = { name: string | undefined } & (
  | { kind: 'swapcontext' | 'setcontext' | 'longjmp'; address: number }
  | ({ kind: 'own' } & StackSwitch)
);

function libcSites(space: AddressSpace): SwitchSite[] {
  const named = (kind: 'swapcontext' | 'setcontext' | 'longjmp', name: string, addresses: number[]) =>
    addresses.map((address): SwitchSite => ({ kind, name, address }));
  // A context whose function returns goes on to its `uc_link` through setcontext.
  const setsContexts = uses(space, 'setcontext') || uses(space, 'makecontext');
  return [
    ...named('swapcontext', 'swapcontext', addressesUsed(space, ['swapcontext'])),
    ...named('setcontext', 'setcontext', setsContexts ? space.addressesOf('setcontext') : []),
    ...LONGJMPS.flatMap((name) => named('longjmp', name, addressesUsed(space, [name]))),
  ];
}

function ownSite(space: AddressSpace, found: StackSwitch, bias: number): SwitchSite {
  const address = found.address + bias;
  const exits = found.exits.map((exit) => exit + bias);
  const resumePoints = found.resumePoints?.map((point) => point + bias);
  const shift = found.shift && found.shift + bias;
  return { ...found, kind: 'own', name: space.symbolAt(address)?.name, address, exits, resumePoints, shift };
}

/** A function that is named but holds no site is taken at the user's word, unless it calls one that does the work. */
function chosenSites(space: AddressSpace, name: string, found: SwitchSite[]): SwitchSite[] {
  return functionEntries(space, name, '--switch-at').flatMap((entry) => {
    const { elf, bias } = space.moduleAt(entry) ?? space.program;
    const end = entry + (space.symbolAt(entry)?.size ?? 0);
    if (found.some(({ address }) => address >= entry && address < end)) return [];
    const instructions = decodeFunction(elf, { start: entry - bias, end: end - bias });
    const delegates = found.length > 0 && instructions.some(({ flow }) => flow === 'call');
    return delegates ? [] : wholeFunctionAsSwitch(instructions).map((each) => ownSite(space, each, bias));
  });
}

export function findSwitchSites(space: AddressSpace, chosen: string[] = []): SwitchSite[] {
  const own = programModules(space).flatMap(({ elf, bias }) =>
    findOwnSwitches(elf).map((each) => ownSite(space, each, bias)),
  );
  // A library may bring a swapcontext of its own, and several names of longjmp share an address.
  const found = [...new Map([...libcSites(space), ...own].map((site) => [site.address, site])).values()];
  return [...found, ...chosen.flatMap((name) => chosenSites(space, name, found))];
}

/** These keep a place to come back to, for a switch by `setcontext` or `longjmp`. */
export const contextSavers = (space: AddressSpace): number[] =>
  addressesUsed(space, ['getcontext', '__sigsetjmp', '_setjmp', 'setjmp']);

/** These are called before a first switch, while the current-thread variable may still name main. */
export const contextMakers = (space: AddressSpace): number[] => [
  ...new Set([...contextSavers(space), ...addressesUsed(space, ['makecontext'])]),
];

/** A library may well define a `pthread_create` of its own, which then has debug information. */
export const usesKernelThreads = (space: AddressSpace): boolean =>
  uses(space, 'pthread_create') && !space.addressesOf('pthread_create').some((address) => space.isUserCode(address));

export const mayHaveTicks = (space: AddressSpace): boolean =>
  [...TIMERS, ...HANDLER_SETTERS].some((name) => uses(space, name));
