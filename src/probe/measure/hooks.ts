// Breakpoints on functions of the C library. Each call costs two stops, so a program that makes many loses them.
import { PAGE_BYTES } from '../../gdb/client.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Target } from '../../target/target.js';

const PROBED_EVERY_BYTES = 128;

/** Under QEMU a breakpoint slows all code on its page, and a static program may have its own there. */
function sharesPageWithProgram(space: AddressSpace, address: number): boolean {
  const page = address - (address % PAGE_BYTES);
  return Array.from({ length: PAGE_BYTES / PROBED_EVERY_BYTES }).some((_, index) =>
    space.isUserCode(page + index * PROBED_EVERY_BYTES),
  );
}

export class Hooks<Name extends string> {
  private readonly names = new Map<number, Name>();
  private left = 0;

  constructor(
    private readonly target: Target,
    names: readonly Name[],
  ) {
    const { space } = target;
    for (const name of names) {
      const address = space.addressesOf(name).find((address) => space.isFunctionStart(address));
      if (address !== undefined && !sharesPageWithProgram(space, address)) this.names.set(address, name);
    }
  }

  get isArmed(): boolean {
    return this.left > 0;
  }

  /** Watches so many calls from now on. */
  arm(calls: number): void {
    if (!this.isArmed) for (const address of this.names.keys()) this.target.addBreakpoint(address);
    this.left = calls;
  }

  /** The function at whose entry the guest stands. */
  at(address: number): Name | undefined {
    return this.isArmed ? this.names.get(address) : undefined;
  }

  /** Counts a call, and removes the breakpoints after the last. */
  spend(): void {
    if (--this.left === 0) for (const address of this.names.keys()) this.target.removeBreakpoint(address);
  }
}

/** Those of the functions that the program or one of its libraries calls. A static program may call any. */
export function imported<Name extends string>({ modules, program }: AddressSpace, names: readonly Name[]): Name[] {
  if (!program.elf.interpreter) return [...names];
  return names.filter((name) => modules.some(({ elf }) => elf.imports.includes(name)));
}
