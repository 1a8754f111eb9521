// Starts a guest under QEMU and puts the relay in front of it.
import { resolve } from 'node:path';
import { UserError } from '../errors.js';
import type { GdbClient } from '../gdb/client.js';
import { SIGTRAP } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';
import { joinStreams } from '../gdb/transport.js';
import { explainLoss, type LaunchOptions, startQemu } from '../launch/qemu.js';
import { readLocalLibrary, readRunnable } from '../launch/read-program.js';
import { listThreads } from '../runtimes/thread-list.js';
import { AddressSpace } from '../target/address-space.js';
import { lineBufferStdout } from '../target/startup.js';
import { restartInterruptedSyscall } from '../target/syscalls.js';
import { GuestOutput } from './guest-output.js';
import { Relay } from './relay.js';
import { Target } from './target.js';

export interface ServeOptions extends LaunchOptions {
  /** The guest waits at its first instruction for its one client. */
  owned: boolean;
  onProgress(message: string): void;
}

export interface Serving {
  relay: Relay;
  output: GuestOutput;
  /** How the guest ended. Rejects if QEMU went away without saying. */
  ended: Promise<Stop>;
  close(): Promise<void>;
}

/** The C library is there by then, and has written nothing yet. */
async function runToEntry(client: GdbClient, target: Target, space: AddressSpace): Promise<void> {
  const { elf, bias } = space.program;
  if (elf.interpreter) {
    await target.setBreakpoint(elf.entry + bias, true);
    target.passes = (signal) => signal !== SIGTRAP;
    if ((await target.resume('continue', 0)).kind !== 'signal') return;
    await target.setBreakpoint(elf.entry + bias, false);
    await space.refresh();
  }
  await lineBufferStdout(client, space);
}

export async function startServing(options: ServeOptions): Promise<Serving> {
  const { owned, onProgress, args = [] } = options;
  const program = readRunnable(options.program);
  const path = resolve(options.program);
  const emulator = await startQemu(options);
  const { client, signal } = emulator;
  const output = new GuestOutput(emulator.stdout, emulator.stderr);
  // Until someone listens, so that not even the loader's complaints are lost.
  output.holdFor('client', true);
  try {
    const space = await AddressSpace.open(client, program, readLocalLibrary);
    const target = new Target({
      client,
      signal,
      async afterInterrupt() {
        await space.refresh();
        await restartInterruptedSyscall(client, space, await client.readRegisters());
      },
    });
    if (!owned) await runToEntry(client, target, space);

    async function readFile(wanted: string): Promise<Uint8Array | undefined> {
      if (wanted === path) return program.bytes;
      if (wanted === program.interpreter) return readLocalLibrary(wanted);
      await space.refresh();
      return space.modules.find((module) => module !== space.program && module.path === wanted)?.elf.bytes;
    }
    const threads = () => listThreads(client, program, readLocalLibrary);
    const guest = { client, target, output, path, args, owned, readFile, signal, listThreads: threads };
    const relay = new Relay(guest, onProgress);
    const ended = target.ended.then(async (end) => {
      await relay.finish();
      if (end) return end;
      throw new UserError(await explainLoss(emulator));
    });
    return { relay, output, ended, close: emulator.close };
  } catch (error) {
    await emulator.close();
    throw error;
  }
}

/** Serves one client on our standard streams. Nobody could reach the guest after it, so the guest ends with it. */
export async function serveOverStdio(serving: Serving): Promise<void> {
  const stream = joinStreams(process.stdin, process.stdout);
  serving.relay.accept(stream);
  try {
    // An output that has broken never finishes.
    await Promise.race([
      serving.ended,
      new Promise((resolve) => stream.once('finish', resolve).once('close', resolve)),
    ]);
  } finally {
    stream.destroy();
    await serving.close();
  }
}
