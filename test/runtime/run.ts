import { execa } from 'execa';
import { vi } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';

export const HOSTS = ['native', 'qemu'] as const;
export type Host = (typeof HOSTS)[number];

export const testFile = (...parts: string[]) => packagePath('test', 'runtime', ...parts);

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
