// The ways to run a guest that are compared. Each gives the end of what the guest printed.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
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

/** Starts QEMU with its stub on a socket, and then a client of it. */
async function underClient({ program, args, limitMs }: Job, client: (socket: string) => [string, string[]]) {
  const socket = scratch('stub.socket');
  rmSync(socket, { force: true });
  const guest = runToEnd(findQemu(), ['-g', socket, program, ...args], limitMs);
  while (!existsSync(socket)) await delay(5);
  await runToEnd(...client(socket), limitMs);
  return guest;
}

/** The least that any client must do: pass each signal on. */
const floor: Client = async (job) => {
  const client = scratch('floor');
  if (!existsSync(client)) await execa('gcc', ['-O2', packagePath('scripts', 'bench', 'floor.c'), '-o', client]);
  return underClient(job, (socket) => [client, [socket]]);
};

const NODE_FLOOR = packagePath('scripts', 'bench', 'node-floor.mjs');

const node: Client = (job) => underClient(job, (socket) => [process.execPath, [NODE_FLOOR, socket]]);

const waitingNode: Client = (job) => underClient(job, (socket) => [process.execPath, [NODE_FLOOR, socket, 'wait']]);

const gdb: Client = (job) =>
  underClient(job, (socket) => {
    const script = scratch('log-ticks.gdb');
    // A bare `tid` would be a local of the C library where the signal was raised there.
    const log = 'printf "%d %p\\n", ::tid, $rip';
    const commands = ['catch signal SIGALRM', 'commands', 'silent', log, 'continue', 'end'];
    writeFileSync(script, [`target remote ${socket}`, ...commands, 'continue', ''].join('\n'));
    return ['gdb', ['-nx', '-batch', '-x', script, job.program]];
  });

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

export const CLIENTS = { alone, floor, node, waitingNode, gdb, record, dashboard };
