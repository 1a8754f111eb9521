import type { ElfFile } from '../elf/index.js';
import { clockFingerprint } from '../target/guest-clock.js';

/** malloc keeps a cache for each thread, and would not notice that two threads have freed the same block. */
const NO_MALLOC_CACHE = 'glibc.malloc.tcache_count=0';

/** What a program on the virtual clock gets on top of our own environment, in a search and in a replay alike. */
export function clockEnvironment(program: ElfFile): NodeJS.ProcessEnv {
  if (clockFingerprint(program) === undefined) return {};
  return { GLIBC_TUNABLES: [process.env.GLIBC_TUNABLES, NO_MALLOC_CACHE].filter(Boolean).join(':') };
}
