// The program, stopped before its constructors, as a set of workers that each fork it for one run at a time.
import { spawn } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { UserError } from '../errors.js';
import { decodeReply, encodeRequest, type Request, type Run, replyLength } from './protocol.js';

const FIRST_CHANNEL = 3;

export interface ServerOptions {
  program: string;
  args: string[];
  workers: number;
  /** Added to our own environment. */
  env: NodeJS.ProcessEnv;
  /** The emulator, where the program is not run natively. */
  qemu?: string;
  quantumUs?: number;
  /** The descriptor of a regular file, which each run reads from its start. */
  input?: number;
}

/** Takes one request at a time. */
export type Worker = (request: Request) => Promise<Run>;

export interface ForkServer {
  workers: [Worker, ...Worker[]];
  /** Resolves once no run is left. Requests that are under way are rejected. */
  close(): Promise<void>;
}

function workerOn(channel: Duplex, explainLoss: () => Error): Worker {
  let waiting: { resolve(run: Run): void; reject(error: Error): void } | undefined;
  let chunks: Buffer[] = [];
  let [received, needed] = [0, 0];
  channel.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    received += chunk.length;
    if (received < needed) return;
    const bytes = Buffer.concat(chunks);
    needed = replyLength(bytes);
    if (received < needed) return;
    [chunks, received, needed] = [[], 0, 0];
    waiting?.resolve(decodeReply(bytes));
  });
  channel.on('error', () => {}).on('close', () => waiting?.reject(explainLoss()));
  return (request) =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject };
      if (channel.destroyed) reject(explainLoss());
      else channel.write(encodeRequest(request));
    });
}

export function startForkServer({ program, args, workers, env, qemu, quantumUs, input }: ServerOptions): ForkServer {
  const quantum = quantumUs ? { OHMTHREAD_QUANTUM_US: String(quantumUs) } : {};
  // A worker ends its run and then itself when its socket closes, which also happens if we are killed.
  // In a session of its own, neither the terminal's Ctrl-C nor the terminal itself reaches the program.
  const child = spawn(qemu ?? program, qemu ? [program, ...args] : args, {
    // Binding every symbol once spares each run the work.
    env: { ...process.env, ...env, ...quantum, OHMSCOPE_WORKERS: String(workers), LD_BIND_NOW: '1' },
    stdio: [input ?? 'ignore', 'ignore', 'pipe', ...Array<'pipe'>(workers).fill('pipe')],
    detached: true,
  });
  let complaint = '';
  child.stderr?.on('data', (chunk) => {
    complaint = (complaint + chunk).slice(0, 500);
  });
  const ended = new Promise<void>((resolve) => {
    child.once('exit', () => resolve());
    child.once('error', (error) => {
      complaint = error.message;
      resolve();
    });
  });
  const explainLoss = () =>
    new UserError(
      `The process that forks the runs has ended${complaint ? `: ${complaint.trim()}` : '.'}`,
      'Check that the program runs by itself, that it does not signal its parent, and that there is memory to spare.',
    );

  const channels = child.stdio.slice(FIRST_CHANNEL) as [Duplex, ...Duplex[]];
  return {
    workers: channels.map((channel) => workerOn(channel, explainLoss)) as ForkServer['workers'],
    async close() {
      for (const channel of channels) channel.destroy();
      await ended;
      child.stderr?.destroy();
    },
  };
}
