import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { parseAddress } from '../../src/gdb/address.js';
import { GdbClient } from '../../src/gdb/client.js';
import { connectTo } from '../../src/gdb/transport.js';
import { loadTrace } from '../../src/index.js';
import { packagePath } from '../../src/paths.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { versionOf } from '../../src/toolchain/qemu-version.js';
import { CLI, ohmscope } from '../helpers/programs.js';

export const attachGuest = (name: string) => packagePath('test', 'attach', 'guests', name);

export const qemuMajor = () => versionOf(findQemu())?.[0] ?? 0;

export const until = <T>(look: () => T | Promise<T>) => vi.waitUntil(look, { timeout: 60_000, interval: 40 });

/** A process that is killed when the test ends, with all that it has printed. */
export class Background {
  readonly child: ChildProcess;
  readonly ended: Promise<number | null>;
  stdout = '';
  stderr = '';

  constructor(program: string, args: string[], env: Record<string, string> = {}) {
    this.child = spawn(program, args, { env: { ...process.env, ...env } });
    for (const name of ['stdout', 'stderr'] as const) {
      this.child[name]?.on('data', (chunk) => {
        this[name] += chunk;
      });
    }
    this.ended = once(this.child, 'close').then(([status]) => status);
    onTestFinished(() => void this.child.kill('SIGKILL'));
  }

  /** Resolves once it has printed several more lines, and fails if it ends first. */
  async goesOn(): Promise<void> {
    const from = this.stdout.length;
    await until(() => {
      const how = this.child.exitCode ?? this.child.signalCode;
      if (how !== null) throw new Error(`it ended with ${how}: ${this.stderr.slice(-500)}`);
      return this.stdout.slice(from).split('\n').length > 4;
    });
  }
}

let made = 0;
export const freshPath = (directory: string, suffix: string) => join(directory, `${++made}.${suffix}`);

export async function startServe(args: string[], env?: Record<string, string>) {
  const server = new Background(process.execPath, [CLI, 'serve', ...args], env);
  const address = await until(() => {
    if (server.child.exitCode !== null) throw new Error(server.stderr);
    return /Serving at (.+)\n/.exec(server.stderr)?.[1];
  });
  return { server, address };
}

export async function connectClient(address: string): Promise<GdbClient> {
  const client = await GdbClient.connect((await connectTo(parseAddress(address))).stream);
  onTestFinished(() => client.connection.close());
  return client;
}

export async function record(directory: string, args: string[], env?: Record<string, string>) {
  const path = freshPath(directory, 'trace');
  const result = await ohmscope(['record', '-o', path, ...args], { env });
  if (result.exitCode === 2) throw new Error(result.stderr);
  return { ...result, trace: await loadTrace(path) };
}
