// Starts a guest under QEMU and puts the relay in front of it.
import { resolve } from 'node:path';
import { UserError } from '../errors.js';
import type { Stop } from '../gdb/stop-reply.js';
import { joinStreams } from '../gdb/transport.js';
import { clockEnvironment } from '../launch/clock-environment.js';
import { adviceOn } from '../launch/program-sources.js';
import { type Emulator, type LaunchOptions, startQemu } from '../launch/qemu.js';
import { debugFileCandidates, readLocalLibrary, readRunnable } from '../launch/read-program.js';
import { listThreads } from '../runtimes/thread-list.js';
import { AddressSpace } from '../target/address-space.js';
import { lineBufferStdout, runToEntry } from '../target/startup.js';
import { Target } from '../target/target.js';
import { GuestOutput } from './guest-output.js';
import { Relay } from './relay.js';
import { RunControl } from './run-control.js';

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

/** Runs to where the C library is loaded and has written nothing yet, and has it flush each line. */
async function prepareOutput(emulator: Emulator, space: AddressSpace): Promise<void> {
  const { client } = emulator;
  const target = new Target({ client }, space, await client.readRegisters());
  await runToEntry(target, async () => {
    for (const stream of [emulator.stdout, emulator.stderr]) stream.resume();
    await emulator.close();
    return emulator.lastStderr;
  });
  await lineBufferStdout(client, space);
}

export async function startServing(options: ServeOptions): Promise<Serving> {
  const { owned, onProgress, args = [] } = options;
  const program = await readRunnable(options.program);
  const path = resolve(options.program);
  for (const warning of adviceOn(path, program).warnings ?? []) onProgress(`Warning: ${warning}`);
  const emulator = await startQemu({ ...options, env: clockEnvironment(program) });
  const { client, signal } = emulator;
  const output = new GuestOutput(emulator);
  // Until someone listens, so that not even the loader's complaints are lost.
  output.holdFor('client', true);
  try {
    const space = await AddressSpace.open(client, program, readLocalLibrary);
    if (!owned) await prepareOutput(emulator, space);
    const control = new RunControl({ client, space, signal });

    async function readFile(wanted: string): Promise<Uint8Array | undefined> {
      if (wanted === path) return program.bytes;
      if (debugFileCandidates(program, path).includes(wanted)) return program.debugFile?.bytes;
      if (wanted === program.interpreter) return readLocalLibrary(wanted);
      await space.refresh();
      return space.modules.find((module) => module !== space.program && module.path === wanted)?.elf.bytes;
    }
    const threads = () => listThreads(client, program, readLocalLibrary);
    const guest = { client, control, output, path, args, owned, readFile, signal, listThreads: threads };
    const relay = new Relay(guest, onProgress);
    const ended = control.ended.then(async (end) => {
      await relay.finish();
      if (end) return end;
      throw new UserError(await emulator.explainLoss());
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
