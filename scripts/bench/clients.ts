// The ways to run a guest that are compared. Each gives the end of what the guest printed.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { startQemu } from '../../src/launch/qemu.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { TestTerminal } from '../../test/helpers/terminal.js';
import { CLI, recordArguments, scratch } from './support.js';

export interface Job {
  program: string;
  args: string[];
  /** A run that takes longer is ended, and has done no work. */
  limitMs: number;
}

type Client = (job: Job) => Promise<string>;

function tailOf(stream: Readable): () => string {
  let tail = '';
  stream.on('data', (chunk: Buffer) => {
    tail = (tail + chunk.subarray(-200)).slice(-200);
  });
  return () => tail;
}

async function runToEnd(command: string, args: string[], limitMs: number): Promise<string> {
  const child = execa(command, args, {
    buffer: false,
    reject: false,
    stdin: 'ignore',
    timeout: limitMs,
    killSignal: 'SIGKILL',
  });
  const tails = [child.stdout, child.stderr].map(tailOf);
  await child;
  return tails.map((tail) => tail()).join('\n');
}

const alone: Client = ({ program, args, limitMs }) => runToEnd(findQemu(), [program, ...args], limitMs);

/** The least that any client must do: pass each signal on. */
const floor: Client = async ({ program, args, limitMs }) => {
  const emulator = await startQemu({ program, args }, true);
  const tail = tailOf(emulator.stdout);
  const deadline = performance.now() + limitMs;
  let stop = await emulator.client.resume('continue');
  while (stop.kind === 'signal' && performance.now() < deadline)
    stop = await emulator.client.resume('continue', stop.signal);
  await emulator.close();
  emulator.client.connection.close();
  return tail();
};

const gdb: Client = async ({ program, args, limitMs }) => {
  const [socket, script] = [scratch('gdb.socket'), scratch('log-ticks.gdb')];
  rmSync(socket, { force: true });
  const commands = ['catch signal SIGALRM', 'commands', 'silent', 'printf "%d %p\\n", tid, $rip', 'continue', 'end'];
  writeFileSync(script, [`target remote ${socket}`, ...commands, 'continue', ''].join('\n'));
  const guest = runToEnd(findQemu(), ['-g', socket, program, ...args], limitMs);
  while (!existsSync(socket)) await delay(5);
  await runToEnd('gdb', ['-nx', '-batch', '-x', script, program], limitMs);
  return guest;
};

const record: Client = ({ program, args, limitMs }) =>
  runToEnd(process.execPath, recordArguments(program, args), limitMs);

const dashboard: Client = async ({ program, args, limitMs }) => {
  const terminal = await TestTerminal.open([process.execPath, CLI, 'run', program, '--', ...args]);
  try {
    // Each look at the screen starts a process, which would disturb the guest if it were frequent.
    for (let waited = 0; waited < limitMs; waited += 1500) {
      await delay(1500);
      const screen = await terminal.screen();
      if (screen.includes('exited with status')) return screen;
    }
    return '';
  } finally {
    await terminal.close();
  }
};

export const CLIENTS = { alone, floor, gdb, record, dashboard };
