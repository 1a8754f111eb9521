// One guest under QEMU, stopped at its first instruction, with its stub on a socket in a private directory.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, UserError } from '../errors.js';
import { GdbClient } from '../gdb/client.js';
import { guestLibraryPrefix } from '../toolchain/cross.js';
import { findQemu } from '../toolchain/find-qemu.js';
import { describeEnd } from './emulator-messages.js';
import { OutputPipe } from './output-pipe.js';
import { QemuProcess } from './qemu-process.js';
import { startWatchdog } from './watchdog.js';

const MAX_SOCKET_DIRECTORY_BYTES = 90;
const START_LIMIT_MS = 20_000;
const READ_BYTES = 64 << 10;
const STDIN = { inherit: 'inherit', silent: 'pipe', empty: 'ignore' } as const;

export interface LaunchOptions {
  /** An x86-64 executable. */
  program: string;
  args?: string[];
  qemu?: string;
  quantumUs?: number;
  /** `silent` stays open, as a terminal does, and has only what is written to the emulator's `stdin`. */
  stdin?: 'inherit' | 'silent' | 'empty';
}

export type Emulator = QemuProcess & { readonly client: GdbClient };

function socketDirectoryName(): string {
  const name = `ohmscope-${randomBytes(6).toString('hex')}`;
  const preferred = resolve(tmpdir(), name);
  return Buffer.byteLength(preferred) <= MAX_SOCKET_DIRECTORY_BYTES ? preferred : join('/tmp', name);
}

/** Node would allocate a buffer for each read, at every stop. A `data` listener must be done with the bytes at once. */
function connectWithOneBuffer(path: string): Socket {
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  const callback = (length: number) => {
    socket.emit('data', buffer.subarray(0, length));
    return true;
  };
  const socket = connect({ path, onread: { buffer, callback } });
  return socket;
}

/** The stub takes one client in its life, so the first connection that works is kept. */
async function connectOnceListening(path: string, hasEnded: () => boolean): Promise<Socket> {
  const deadline = performance.now() + START_LIMIT_MS;
  while (!hasEnded() && performance.now() < deadline) {
    const socket = connectWithOneBuffer(path);
    try {
      await once(socket, 'connect');
      return socket;
    } catch {
      await delay(2);
    }
  }
  throw new Error('it never opened its debug stub');
}

/** `env` is added to the guest's environment. `batchesOutput` reads the guest's output through an `OutputPipe`. */
export async function startQemu(
  options: LaunchOptions & { env?: NodeJS.ProcessEnv },
  batchesOutput = false,
): Promise<Emulator> {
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
  const command = {
    path: qemu,
    args: ['-g', socketPath, resolve(options.program), ...(options.args ?? [])],
    env: {
      ...options.env,
      QEMU_LD_PREFIX: guestLibraryPrefix(),
      ...(options.quantumUs && { OHMTHREAD_QUANTUM_US: String(options.quantumUs) }),
    },
    stdin: STDIN[options.stdin ?? 'empty'],
  };
  let child: QemuProcess | undefined;
  try {
    // Node throws at once for some failures, such as arguments that are too long.
    child = new QemuProcess(command, pipes, watchdog);
    const socket = await connectOnceListening(socketPath, () => child?.end !== undefined);
    const client = await GdbClient.connect(socket, { burst: true, missingStopReply: child.missingStopReply });
    return Object.assign(child, { client });
  } catch (error) {
    const cause = child?.end ? `it ${describeEnd(child.end)}` : messageOf(error);
    if (!child) for (const pipe of pipes) pipe.destroy().handOver();
    await (child?.close() ?? watchdog.dismiss());
    throw new UserError(
      `${qemu} could not start ${options.program}: ${child?.lastStderr.trim().slice(0, 500) || cause}.`,
      'Check that it is qemu-x86_64 6.2 or later, and that the program runs by itself.',
    );
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
