import { execa } from 'execa';
import { afterAll, beforeAll, vi } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { scratchDirectory } from '../helpers/programs.js';

export const HOSTS = ['native', 'qemu'] as const;
export type Host = (typeof HOSTS)[number];

export const testFile = (...parts: string[]) => packagePath('test', 'runtime', ...parts);

/** A scratch directory that also holds this test file's cache. */
export function isolatedBuilds(): string {
  const directory = scratchDirectory();
  beforeAll(() => {
    // A fetched QEMU lives in the real cache.
    vi.stubEnv('OHMSCOPE_QEMU', findQemu());
    vi.stubEnv('OHMSCOPE_CACHE', `${directory}/cache`);
  });
  afterAll(() => vi.unstubAllEnvs());
  return directory;
}

export async function withEnv<T>(env: Record<string, string>, action: () => Promise<T>): Promise<T> {
  const before = Object.keys(env).map((name) => [name, process.env[name]] as const);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  try {
    return await action();
  } finally {
    for (const [name, value] of before) vi.stubEnv(name, value);
  }
}

export async function run(host: Host, program: string, args: string[] = [], env: Record<string, string> = {}) {
  const command = host === 'qemu' ? [findQemu(), program, ...args] : [program, ...args];
  return execa('sh', ['-c', 'ulimit -c 0; exec "$@"', 'sh', ...command], {
    env,
    reject: false,
    timeout: 60_000,
    killSignal: 'SIGKILL',
  });
}
