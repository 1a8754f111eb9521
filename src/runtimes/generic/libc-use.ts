// Which of libc's functions a program and its thread library call.
import type { ElfFile } from '../../elf/index.js';
import type { AddressSpace, Module } from '../../target/address-space.js';

const CALL_OR_JUMP = [0xe8, 0xe9];
const SYSTEM_LIBRARY = /^(?:\[vdso|ld-|lib(?:c|m|pthread|rt|dl|gcc_s|stdc\+\+|c\+\+(?:abi)?|unwind|[a-z]*san)[.-])/;

/** The program, and the libraries that may hold its threads, with debug information or without. */
export const programModules = (space: AddressSpace): Module[] =>
  space.modules.filter((module) => module === space.program || !SYSTEM_LIBRARY.test(module.elf.name));

/** Static glibc brings most of its functions along, so only a call from code with debug information counts. */
function callsStatically(elf: ElfFile, name: string): boolean {
  const target = elf.symbol(name)?.address;
  if (target === undefined) return false;
  // glibc itself has no use for these.
  if (name.endsWith('context')) return true;
  return elf.symbols.some(({ address, size, kind }) => {
    const bytes = kind === 'function' && elf.debug?.lineAt(address) ? elf.bytesAt(address, size) : undefined;
    const code = Buffer.from(bytes ?? []);
    return code.some(
      (byte, at) =>
        CALL_OR_JUMP.includes(byte) && at + 5 <= size && address + at + 5 + code.readInt32LE(at + 1) === target,
    );
  });
}

export function uses(space: AddressSpace, name: string): boolean {
  const { elf: program } = space.program;
  return program.interpreter
    ? programModules(space).some(({ elf }) => elf.imports.includes(name))
    : callsStatically(program, name);
}

/** Where those of these functions are that the program uses. */
export const addressesUsed = (space: AddressSpace, names: string[]): number[] => [
  ...new Set(names.filter((name) => uses(space, name)).flatMap((name) => space.addressesOf(name))),
];
