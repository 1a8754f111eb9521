import { UserError } from '../errors.js';
import type { AddressSpace } from '../target/address-space.js';
import { functionEntries } from '../target/function-entries.js';

/** Where a breakpoint at FUNCTION or FILE:LINE stops. `command` is what to call it in an error. */
export function breakAddresses(space: AddressSpace, location: string, command = '--break'): number[] {
  const [, file, line] = /^(.+):(\d+)$/.exec(location) ?? [];
  if (!file) {
    return functionEntries(space, location, command).map((entry) => {
      const { elf, bias = 0 } = space.moduleAt(entry) ?? {};
      return (elf?.debug?.afterPrologue(entry - bias) ?? entry - bias) + bias;
    });
  }
  const addresses = space.ownModules.flatMap(({ elf, bias }) =>
    (elf.debug?.addressesOfLine(file, Number(line)) ?? []).map((address) => address + bias),
  );
  if (addresses.length > 0) return addresses;
  throw new UserError(
    `${command} ${location}: the program has no code at or after that line of ${file}.`,
    'Name one of its source files, built with -g, and a line inside a function.',
  );
}
