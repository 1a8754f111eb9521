// The ways to a stub: a socket, or the standard streams of a command.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Duplex, type Readable, type Writable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf, messageOf, UserError } from '../errors.js';
import { type Address, formatAddress } from './address.js';

const CONNECT_LIMIT_MS = 4000;
const PARTING_MS = 1000;
const KEPT_COMPLAINT_CHARACTERS = 8000;

export interface Transport {
  stream: Duplex;
  /** What to call the other side in a message. */
  name: string;
  /** A command's standard error, where gdbserver puts the output of a guest that it started. */
  stderr?: Readable;
  /** The end of what a command that has gone wrote to its standard error, or how it ended. */
  stderrTail(): Promise<string>;
  /** Ends a command that turned out to be no stub. */
  abandon?(): void;
  close(): Promise<void>;
}

/** Unlike `Duplex.from`, this passes on all that was read before it reports the end, and writes without delay. */
export function joinStreams(input: Readable, output: Writable): Duplex {
  const joined = new Duplex({
    read: () => input.resume(),
    // A write that fails is not the end: the other side's last replies may still be on their way.
    writev: (chunks, done) => output.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done()),
    final: (done) => output.end(() => done()),
    destroy(error, done) {
      output.end();
      input.destroy();
      done(error);
    },
  });
  input.on('data', (chunk) => joined.push(chunk) || input.pause());
  input.once('close', () => joined.push(null));
  input.once('end', () => joined.push(null));
  for (const stream of [input, output]) stream.on('error', () => {});
  return joined;
}

function unreachable(name: string, error: unknown): UserError {
  const code = codeOf(error);
  if (code === 'ECONNREFUSED' || code === 'ENOENT' || code === 'ENOTSOCK') {
    return new UserError(
      `Nothing is listening at ${name}.`,
      'Start `ohmscope serve` there, or check the address. A plain `qemu-x86_64 -g` takes one client in its life.',
    );
  }
  const cause = code === 'ABORT_ERR' ? `no answer within ${CONNECT_LIMIT_MS / 1000} s` : (code ?? messageOf(error));
  const cure = code === 'EACCES' ? 'Attach as the user who started it.' : 'Check the address and the network.';
  return new UserError(`Cannot connect to ${name}: ${cause}.`, cure);
}

export async function connectTo(address: Address): Promise<Transport> {
  const name = formatAddress(address);
  const socket = connect({ ...address, noDelay: true, keepAlive: true, keepAliveInitialDelay: 5000 });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_LIMIT_MS) });
  } catch (error) {
    socket.destroy();
    throw unreachable(name, error);
  }
  return { stream: socket, name, stderrTail: async () => '', close: async () => void socket.destroy() };
}

/** A guest that outlives us and writes to this pipe would die of SIGPIPE if nobody read it any more. */
function leaveReader(pipe: Readable): void {
  const reader = spawn(process.execPath, ['-e', 'process.stdin.resume()'], {
    stdio: [pipe, 'ignore', 'ignore'],
    detached: true,
    windowsHide: true,
  });
  reader.on('error', () => {}).unref();
}

export function overPipes(child: ChildProcessWithoutNullStreams, name: string): Transport {
  let complaint = '';
  child.stderr.on('data', (chunk: Buffer) => {
    complaint = (complaint + chunk).slice(-KEPT_COMPLAINT_CHARACTERS);
  });
  const ended = new Promise<string>((resolve) => {
    child.once('error', (error) => resolve(`It could not be run: ${codeOf(error) ?? error.message}.`));
    child.once('close', (status, signal) =>
      resolve(signal ? `It was killed by ${signal}.` : `It exited with status ${status}.`),
    );
  });
  const endedSoon = () => Promise.race([ended, delay(PARTING_MS, undefined, { ref: false })]);
  const stream = joinStreams(child.stdout, child.stdin);
  return {
    stream,
    name,
    stderr: child.stderr,
    stderrTail: async () => {
      const how = await endedSoon();
      return complaint.trim() || (how ?? '');
    },
    async close() {
      stream.destroy();
      if (await endedSoon()) return;
      if (child.stderr.readable) leaveReader(child.stderr);
      child.stderr.destroy();
      child.unref();
    },
  };
}

/** As in gdb, the command gets a session of its own, so that the terminal's Ctrl-C reaches only us. */
export function startCommand(command: string, args?: string[]): Transport {
  const detached = process.platform !== 'win32';
  const child = spawn(command, args ?? [], { shell: !args, detached, windowsHide: true });
  return {
    ...overPipes(child, `\`${[command, ...(args ?? [])].join(' ')}\``),
    abandon() {
      if (child.pid && child.exitCode === null && !child.signalCode) process.kill(detached ? -child.pid : child.pid);
    },
  };
}
