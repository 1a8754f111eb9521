// What marks a program that is built for the virtual clock.
import { createHash } from 'node:crypto';
import type { ElfFile } from '../elf/index.js';

/** All of the clock's own code. */
export const CLOCK_CODE_SECTION = 'vclock_text';

/** A digest of each unit's code. */
export const FINGERPRINT_SECTION = '.vclock_fingerprint';

/** Two programs with the same fingerprint take the same steps. Undefined for a program on the real timer. */
export function clockFingerprint(elf: ElfFile): string | undefined {
  const digests = elf.section(FINGERPRINT_SECTION)?.bytes;
  return digests && createHash('sha256').update(digests).digest('hex').slice(0, 16);
}
