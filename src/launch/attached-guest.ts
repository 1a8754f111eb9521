// A guest behind a stub that we did not start: `ohmscope serve`, a plain QEMU or gdbserver.
import type { ElfFile } from '../elf/index.js';
import { codeOf, messageOf, UserError } from '../errors.js';
import { isLoopback, parseAddress } from '../gdb/address.js';
import { GdbClient } from '../gdb/client.js';
import { ConnectionClosed, Refusal } from '../gdb/errors.js';
import { isPlainQemu, readRemoteFile } from '../gdb/remote-files.js';
import { SIGINT, SIGURG } from '../gdb/signals.js';
import { connectTo, startCommand, type Transport } from '../gdb/transport.js';
import type { Guest } from '../target/guest.js';
import { findOnPath } from '../toolchain/find-on-path.js';
import { installCommand } from '../toolchain/install-command.js';
import { readLocalLibrary, readProgram } from './read-program.js';
import { findRunningProgram } from './running-program.js';

const SOCKET_GREETING_MS = 4000;
/** A command may have to log in or to compile first. One that fails is noticed at once all the same. */
const COMMAND_GREETING_MS = 30_000;

export interface AttachOptions {
  /** A socket's path, a port, HOST:PORT, or `| command`. */
  target: string;
  elf?: string;
}

export interface PidOptions {
  pid: number;
  elf?: string;
}

interface Approach {
  program?: ElfFile;
  greetingMs?: number;
  /** This machine's libraries are the guest's, for a stub that serves none. */
  isLocal?: boolean;
  /** What to do when the stub goes away before it has answered. */
  cure?: string;
  /** The stub is a command that we ran, so it may have started the guest for us alone. */
  isOurCommand?: boolean;
}

async function greet(transport: Transport, { greetingMs = COMMAND_GREETING_MS, cure }: Approach): Promise<GdbClient> {
  try {
    return await GdbClient.connect(transport.stream, { greetingMs });
  } catch (error) {
    if (error instanceof Refusal) throw error;
    const cause =
      error instanceof ConnectionClosed ? (await transport.stderrTail()) || 'It hung up.' : messageOf(error);
    throw new UserError(
      `${transport.name} does not answer as a debug stub does. ${cause}`,
      cure ?? 'Attach to `ohmscope serve`, or to a `qemu-x86_64 -g` or gdbserver that has no other client.',
    );
  }
}

/** What only `ohmscope serve` can tell. */
async function introduction(client: GdbClient): Promise<{ args: string[]; owned: boolean }> {
  if (!client.features.has('ohmscope')) return { args: [], owned: false };
  const [owned, ...args] = (await client.connection.request('qOhmscope')).split(';');
  return { owned: owned === 'owned', args: args.map((digits) => Buffer.from(digits, 'hex').toString()) };
}

/** Plain QEMU is only hung up on: after a `D`, 7.2 kills the guest at its next signal, and 8.1 wants a process id. */
async function leave(client: GdbClient, transport: Transport): Promise<void> {
  if (!isPlainQemu(client)) await client.connection.request('D').catch(() => {});
  client.connection.close();
  await transport.close();
}

/** Whether a gdbserver has started the guest itself, and not attached to it. gdb ends such a guest when it quits. */
async function isStartedByStub(client: GdbClient): Promise<boolean> {
  return (
    !isPlainQemu(client) && !client.features.has('ohmscope') && (await client.connection.request('qAttached')) === '0'
  );
}

async function endGuest(client: GdbClient, transport: Transport): Promise<void> {
  // gdbserver answers this by exiting.
  await client.connection.request('k').catch(() => {});
  client.connection.close();
  transport.abandon?.();
  await transport.close();
}

export async function guestBehind(transport: Transport, approach: Approach): Promise<Guest> {
  const client = await greet(transport, approach).catch(async (error) => {
    transport.abandon?.();
    await transport.close();
    throw error;
  });
  let close = () => leave(client, transport);
  try {
    const { connection } = client;
    if (isPlainQemu(client)) connection.doubtedResumes = 10;
    if (client.firstStop.kind !== 'signal') throw new UserError('The guest has ended already.', 'Start it again.');
    if (approach.isOurCommand && (await isStartedByStub(client))) close = () => endGuest(client, transport);
    return {
      client,
      ...(await introduction(client)),
      program: await findRunningProgram(client, approach.program),
      interrupt: isPlainQemu(client) ? undefined : { send: () => connection.sendInterrupt(), signal: SIGINT },
      raise: client.features.has('ohmscope')
        ? (signal) => connection.request(`QOhmscopeRaise:${signal}`).catch(() => {})
        : undefined,
      readLibrary: async (path) =>
        (await readRemoteFile(client, path)) ?? (approach.isLocal ? readLocalLibrary(path) : undefined),
      onOutput(listener) {
        connection.onConsole = (bytes, stream) => listener(stream, bytes);
        transport.stderr?.on('data', (bytes: Buffer) => listener('stderr', bytes));
      },
      async explainLoss() {
        const words = (await transport.stderrTail()).split('\n').at(-1);
        return `The connection to ${transport.name} was lost. ${words ? `${words} ` : ''}Attach again if the guest still runs.`;
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

export async function attachToTarget({ target, elf }: AttachOptions): Promise<Guest> {
  // Read first: a mistake in it is not to use up the one connection of a plain QEMU.
  const program = elf === undefined ? undefined : await readProgram(elf);
  if (target.trimStart().startsWith('|')) {
    return guestBehind(startCommand(target.trimStart().slice(1).trim() || 'exit'), {
      program,
      isLocal: true,
      isOurCommand: true,
    });
  }
  const address = parseAddress(target);
  const isLocal = 'path' in address || isLoopback(address.host);
  return guestBehind(await connectTo(address), { program, isLocal, greetingMs: SOCKET_GREETING_MS });
}

function signalProcess(pid: number, signal: NodeJS.Signals | 0): string | undefined {
  try {
    process.kill(pid, signal);
    return undefined;
  } catch (error) {
    return codeOf(error);
  }
}

export async function attachToProcess({ pid, elf }: PidOptions): Promise<Guest> {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new UserError(
      '--pid needs x86-64 Linux.',
      "Attach to such a machine with '| ssh HOST gdbserver --attach - PID'.",
    );
  }
  if (signalProcess(pid, 0) === 'ESRCH') throw new UserError(`There is no process ${pid}.`, 'Look it up with pgrep.');
  if (!findOnPath('gdbserver')) throw new UserError('--pid needs gdbserver.', `Run: ${installCommand(['gdbserver'])}`);
  const program = elf === undefined ? undefined : await readProgram(elf);
  const cure =
    'The process must be yours and have no debugger. On Ubuntu, first run: sudo sysctl kernel.yama.ptrace_scope=0';
  const transport = startCommand('gdbserver', ['--once', '--attach', '-', String(pid)]);
  return {
    ...(await guestBehind({ ...transport, stderr: undefined }, { program, isLocal: true, cure })),
    // gdbserver's own interrupt is a SIGINT to the whole process group. This one harms nobody, even if it comes late.
    interrupt: { send: () => signalProcess(pid, 'SIGURG'), signal: SIGURG },
    raise: (signal) => signalProcess(pid, signal),
  };
}
