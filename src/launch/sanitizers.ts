import type { ElfFile } from '../elf/index.js';
import { UserError } from '../errors.js';

/** These reserve terabytes of address space, and QEMU then keeps a record of each page until memory runs out. */
const SANITIZERS = [
  { prefix: 'asan', name: 'AddressSanitizer', flag: 'address' },
  { prefix: 'hwasan', name: 'HWAddressSanitizer', flag: 'hwaddress' },
  { prefix: 'tsan', name: 'ThreadSanitizer', flag: 'thread' },
  { prefix: 'msan', name: 'MemorySanitizer', flag: 'memory' },
  { prefix: 'lsan', name: 'LeakSanitizer', flag: 'leak' },
];

function isBuiltWith(program: ElfFile, prefix: string, name: string): boolean {
  const start = `__${prefix}_init`;
  if (program.imports.includes(start) || program.symbol(start)) return true;
  if (program.hasSymbolTable) return false;
  // Linked in statically and stripped, a sanitizer still has its name and the variable that it reads.
  const constants = program.region('.rodata').bytes;
  return [`${name}\0`, `${prefix.toUpperCase()}_OPTIONS\0`].every((text) => constants.includes(text));
}

export function refuseSanitizers(program: ElfFile): void {
  const found = SANITIZERS.find(({ prefix, name }) => isBuiltWith(program, prefix, name));
  if (!found) return;
  throw new UserError(
    `${program.name} is built with ${found.name}, which cannot run under QEMU.`,
    `Build it without -fsanitize=${found.flag}. Look for that flag in the Makefile, in CFLAGS and in LDFLAGS.`,
  );
}
