import { isMainThread } from 'node:worker_threads';
import { SIGTRAP } from '../gdb/signals.js';
import type { Guest } from '../target/guest.js';
import { explainLoss, type LaunchOptions, startQemu } from './qemu.js';
import { readLocalLibrary, readRunnable } from './read-program.js';

/** Starts a program under QEMU on this machine. */
export async function launchGuest(options: LaunchOptions): Promise<Guest> {
  const program = readRunnable(options.program);
  const emulator = await startQemu({ batchesOutput: isMainThread, ...options });
  return {
    client: emulator.client,
    program,
    args: options.args ?? [],
    owned: true,
    interrupt: { send: () => emulator.signal('SIGTRAP'), signal: SIGTRAP },
    raise: emulator.signal,
    input: emulator.stdin,
    readLibrary: readLocalLibrary,
    onOutput(listener) {
      emulator.stdout.on('data', (bytes: Buffer) => listener('stdout', bytes));
      emulator.stderr.on('data', (bytes: Buffer) => listener('stderr', bytes));
    },
    catchUpOnOutput: emulator.catchUp,
    explainLoss: () => explainLoss(emulator),
    async close() {
      await emulator.close();
      emulator.client.connection.close();
    },
  };
}
