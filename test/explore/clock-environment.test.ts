import { afterEach, expect, test, vi } from 'vitest';
import type { ElfFile } from '../../src/elf/index.js';
import { clockEnvironment } from '../../src/launch/clock-environment.js';

const program = (hasClock: boolean) =>
  ({ section: () => (hasClock ? { bytes: Buffer.from('digest') } : undefined) }) as unknown as ElfFile;

afterEach(() => void vi.unstubAllEnvs());

test("the user's tunables are kept on the virtual clock, and left alone on the real timer", () => {
  vi.stubEnv('GLIBC_TUNABLES', 'glibc.malloc.perturb=7');
  expect(clockEnvironment(program(true))).toEqual({
    GLIBC_TUNABLES: 'glibc.malloc.perturb=7:glibc.malloc.tcache_count=0',
  });
  expect(clockEnvironment(program(false))).toEqual({});
});
