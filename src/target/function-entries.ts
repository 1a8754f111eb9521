import { suggest } from '../elf/index.js';
import { UserError } from '../errors.js';
import type { AddressSpace } from './address-space.js';

/** The entries of a function, by its name in the source or in the symbol table. */
export function functionEntries(space: AddressSpace, name: string, option: string): number[] {
  const described = space.ownModules.flatMap(({ elf, bias }) =>
    (elf.debug?.functionNamed(name) ?? []).map(({ low }) => low + bias),
  );
  const entries = described.length > 0 ? described : space.addressesOf(name).filter((at) => space.isFunctionStart(at));
  if (entries.length > 0) return entries;
  const names = space.ownModules.flatMap(({ elf }) =>
    elf.symbols.filter(({ address }) => elf.isCode(address)).map((symbol) => elf.readableName(symbol)),
  );
  const similar = suggest(name, names);
  throw new UserError(
    `${option} ${name}: the program has no such function.`,
    similar.length > 0 ? `Did you mean ${similar.join(' or ')}?` : 'If it was inlined, rebuild with -O0 -g.',
  );
}
