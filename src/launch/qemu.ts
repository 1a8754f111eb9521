// One guest under QEMU, stopped at its first instruction, with its stub on a socket in a private directory.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { messageOf, UserError } from '../errors.js';
import { GdbClient } from '../gdb/client.js';
import type { OutputListener } from '../target/guest.js';
import { guestLibraryPrefix } from '../toolchain/cross.js';
import { findQemu } from '../toolchain/find-qemu.js';
import { describeEnd, type EmulatorEnd, explainEnd, withoutFatalSignalNotice } from './emulator-messages.js';
import { OutputPipe } from './output-pipe.js';
import { startWatchdog } from './watchdog.js';

const MAX_SOCKET_DIRECTORY_BYTES = 90;
const START_LIMIT_MS = 20_000;
const LAST_OUTPUT_MS = 1000;
const KEPT_STDERR_BYTES = 4096;
const CLOSED_BY_GUEST =
  "The guest closed QEMU's debug connection, by exec or by closing every descriptor. Run the real program.";

export interface LaunchOptions {
  /** An x86-64 executable. */
  program: string;
  args?: string[];
  qemu?: string;
  quantumUs?: number;
  /** `silent` stays open, as a terminal does, and has only what is written to the emulator's `stdin`. */
  stdin?: 'inherit' | 'silent' | 'empty';
}

export interface Emulator {
  client: GdbClient;
  /** Present for a `silent` stdin. */
  stdin?: Writable;
  stdout: Readable;
  stderr: Readable;
  /** Hears the guest's output, without QEMU's own notice of a fatal signal. The result stops that. */
  onOutput(listener: OutputListener): () => void;
  /** Reads output that is being left for the next batch. */
  catchUp(): void;
  readonly pid: number | undefined;
  /** Sends a host signal. SIGTRAP is the one that stops the guest on every QEMU. */
  signal(name: NodeJS.Signals): void;
  /** Why the connection to a running guest went away, with the cure. */
  explainLoss(): Promise<string>;
  /** Ends the process and its children, and waits until their last output has been read. */
  close(): Promise<void>;
}

function socketDirectoryName(): string {
  const name = `ohmscope-${randomBytes(6).toString('hex')}`;
  const preferred = resolve(tmpdir(), name);
  return Buffer.byteLength(preferred) <= MAX_SOCKET_DIRECTORY_BYTES ? preferred : join('/tmp', name);
}

/** The stub takes one client in its life, so the first connection that works is kept. */
async function connectOnceListening(path: string, hasEnded: () => boolean): Promise<Socket> {
  const deadline = performance.now() + START_LIMIT_MS;
  while (!hasEnded() && performance.now() < deadline) {
    const socket = connect(path);
    try {
      await once(socket, 'connect');
      return socket;
    } catch {
      await delay(2);
    }
  }
  throw new Error('it never opened its debug stub');
}

/** `batchesOutput` reads the guest's output through an `OutputPipe`. */
export async function startQemu(options: LaunchOptions, batchesOutput = false): Promise<Emulator> {
  const qemu = findQemu(options.qemu);
  const directory = socketDirectoryName();
  const socketPath = join(directory, 'gdb');
  const watchdog = startWatchdog(directory);
  try {
    mkdirSync(directory, { mode: 0o700 });
  } catch (error) {
    await watchdog.dismiss();
    throw new UserError(`Cannot make a directory for QEMU's socket: ${messageOf(error)}`, 'Check TMPDIR.');
  }
  // Where these cannot be made, Node's own pipes will do.
  const pipePaths = ['stdout', 'stderr'].map((name) => join(directory, name));
  const pipes = batchesOutput ? await OutputPipe.create(pipePaths).catch(() => []) : [];
  const [outPipe, errorPipe] = pipes;

  const stdin = ({ inherit: 'inherit', silent: 'pipe', empty: 'ignore' } as const)[options.stdin ?? 'empty'];
  // In a process group of its own, the terminal's Ctrl-C does not reach it, and its children can be ended with it.
  const child = execa(qemu, ['-g', socketPath, resolve(options.program), ...(options.args ?? [])], {
    env: {
      QEMU_LD_PREFIX: guestLibraryPrefix(),
      ...(options.quantumUs && { OHMTHREAD_QUANTUM_US: String(options.quantumUs) }),
    },
    // execa takes any descriptor, although its types know only the first few.
    stdio: [stdin, (outPipe?.writeEnd ?? 'pipe') as 'pipe', (errorPipe?.writeEnd ?? 'pipe') as 'pipe'],
    buffer: false,
    detached: true,
    reject: false,
  });
  const { pid } = child;
  const [stdout, stderr] = [outPipe ?? child.stdout, errorPipe ?? child.stderr];
  for (const pipe of pipes) pipe.handOver();
  if (pid) watchdog.guard(pid);
  let hasEnded = !pid;
  const ended = new Promise<EmulatorEnd>((settle) => {
    if (!pid) settle({ status: null, signal: null });
    child.once('exit', (status, signal) => {
      hasEnded = true;
      settle({ status, signal });
    });
  });

  let closing: Promise<void> | undefined;
  async function shutDown(): Promise<void> {
    try {
      if (pid) process.kill(-pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
    await ended;
    // A child that left the group may keep the pipes open for ever.
    const allRead = Promise.allSettled([child, ...pipes.map((pipe) => finished(pipe.resume()))]);
    await Promise.race([allRead, delay(LAST_OUTPUT_MS, undefined, { ref: false })]);
    for (const stream of [child.stdin, stdout, stderr]) stream?.destroy();
    await watchdog.dismiss();
  }
  const close = () => (closing ??= shutDown());

  let lastStderr = '';
  stderr.on('data', (bytes: Buffer) => {
    lastStderr = (lastStderr + bytes.subarray(-KEPT_STDERR_BYTES)).slice(-KEPT_STDERR_BYTES);
  });

  function onOutput(listener: OutputListener): () => void {
    const onStdout = (bytes: Buffer) => listener('stdout', bytes);
    const onStderr = (bytes: Buffer) => listener('stderr', withoutFatalSignalNotice(bytes));
    stdout.on('data', onStdout);
    stderr.on('data', onStderr);
    return () => {
      stdout.off('data', onStdout);
      stderr.off('data', onStderr);
    };
  }

  async function explainLoss(): Promise<string> {
    const end = await Promise.race([ended, delay(LAST_OUTPUT_MS, undefined, { ref: false })]);
    if (!end) return CLOSED_BY_GUEST;
    await close();
    return explainEnd(end, lastStderr);
  }

  try {
    const client = await GdbClient.connect(await connectOnceListening(socketPath, () => hasEnded), { burst: true });
    const catchUp = () => {
      for (const pipe of pipes) pipe.catchUp();
    };
    return {
      client,
      stdin: child.stdin ?? undefined,
      stdout,
      stderr,
      catchUp,
      onOutput,
      explainLoss,
      close,
      signal: (name) => child.kill(name),
      pid,
    };
  } catch (error) {
    const cause = hasEnded ? `it ${describeEnd(await ended)}` : messageOf(error);
    await close();
    throw new UserError(
      `${qemu} could not start ${options.program}: ${lastStderr.trim().slice(0, 500) || cause}.`,
      'Check that it is qemu-x86_64 6.2 or later, and that the program runs by itself.',
    );
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
