import { isMainThread, workerData } from 'node:worker_threads';
import { SIGTRAP } from '../gdb/signals.js';
import type { Guest } from '../target/guest.js';
import { clockEnvironment } from './clock-environment.js';
import { readPendingSignals } from './pending-signals.js';
import { adviceOn } from './program-sources.js';
import { type LaunchOptions, startQemu } from './qemu.js';
import { readLocalLibrary, readRunnable } from './read-program.js';

/** Starts a program under QEMU on this machine. */
export async function launchGuest(options: LaunchOptions): Promise<Guest> {
  const program = await readRunnable(options.program);
  const advice = adviceOn(options.program, program);
  // An OutputPipe is safe only where Node does not close the descriptors that a worker has opened.
  const batchesOutput = isMainThread || workerData?.trackUnmanagedFds === false;
  const emulator = await startQemu({ ...options, env: clockEnvironment(program) }, batchesOutput);
  return {
    client: emulator.client,
    program,
    args: options.args ?? [],
    owned: true,
    ...advice,
    interrupt: { send: () => emulator.signal('SIGTRAP'), signal: SIGTRAP },
    raise: emulator.signal,
    pendingSignals: () => readPendingSignals(emulator.pid),
    input: emulator.stdin,
    readLibrary: readLocalLibrary,
    onOutput: emulator.onOutput,
    catchUpOnOutput: emulator.catchUp,
    explainLoss: emulator.explainLoss,
    async close() {
      await emulator.close();
      emulator.client.connection.close();
    },
  };
}
