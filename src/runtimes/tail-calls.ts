// The functions that one can end in by a jump, which is what an optimiser makes of a call at its very end.
import { importAt } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import { decodeFunction } from './generic/routines.js';

const MOST_FUNCTIONS = 32;

/** Where a jump that leaves its function leads, which for an import is in another module. */
function destinationsOf(space: AddressSpace, target: number): number[] {
  const { elf, bias = 0 } = space.moduleAt(target) ?? {};
  const imported = elf && importAt(elf, target - bias);
  if (imported) return space.addressesOf(imported.replace(/@\w+$/, ''));
  return space.isFunctionStart(target) ? [target] : [];
}

function jumpsOutOf(space: AddressSpace, address: number): number[] {
  const [module, symbol] = [space.moduleAt(address), space.symbolAt(address)];
  if (!module || !symbol) return [];
  const start = symbol.address - module.bias;
  return decodeFunction(module.elf, { start, end: start + symbol.size }).flatMap(({ flow, target }) => {
    const leaves =
      (flow === 'jump' || flow === 'branch') && target && (target < start || target >= start + symbol.size);
    return leaves ? destinationsOf(space, target + module.bias) : [];
  });
}

/** The names of all that the function around `address` reaches by jumps alone. */
export function tailCallees(space: AddressSpace, address: number): Set<string | undefined> {
  const reached = new Set(jumpsOutOf(space, address));
  for (const entry of reached) {
    if (reached.size < MOST_FUNCTIONS) for (const next of jumpsOutOf(space, entry)) reached.add(next);
  }
  return new Set([...reached].map((entry) => space.symbolAt(entry)?.name));
}
