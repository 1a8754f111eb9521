import { statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { UserError } from '../errors.js';
import { SIGTRAP } from '../gdb/signals.js';
import type { Guest } from './guest.js';
import { type LaunchOptions, startQemu } from './qemu.js';
import { readProgram } from './read-program.js';

/** Starts a program under QEMU on this machine. */
export async function launchGuest(options: LaunchOptions): Promise<Guest> {
  const program = readProgram(options.program);
  if (!(statSync(options.program).mode & 0o111)) {
    throw new UserError(`${options.program} is not executable.`, 'Make it so with chmod +x.');
  }
  const emulator = await startQemu(options);
  return {
    client: emulator.client,
    program,
    args: options.args ?? [],
    owned: true,
    interrupt: { send: () => emulator.signal('SIGTRAP'), signal: SIGTRAP },
    raise: emulator.signal,
    // QEMU looks under its prefix first, which is where a cross toolchain keeps the guest's libraries.
    readLibrary: (path) =>
      readFile(join(process.env.QEMU_LD_PREFIX ?? '/', path))
        .catch(() => readFile(path))
        .catch(() => undefined),
    onOutput(listener) {
      emulator.stdout.on('data', (bytes: Buffer) => listener('stdout', bytes));
      emulator.stderr.on('data', (bytes: Buffer) => listener('stderr', bytes));
    },
    async explainLoss() {
      const how = await Promise.race([emulator.ended, delay(1000, undefined, { ref: false })]);
      return how
        ? `QEMU ${how} while the guest was running. Run it again; if that repeats, check memory and limits.`
        : "The guest closed QEMU's debug connection, by exec or by closing every descriptor. Run the real program.";
    },
    async close() {
      await emulator.close();
      emulator.client.connection.close();
    },
  };
}
