// QEMU as a child process: its streams, its end, and how to end it.
import { spawn } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { hexByte } from '../gdb/framing.js';
import type { OutputListener } from '../target/guest.js';
import { type EmulatorEnd, explainEnd, unreportedGuestSignal, withoutFatalSignalNotice } from './emulator-messages.js';
import type { OutputPipe } from './output-pipe.js';
import type { Watchdog } from './watchdog.js';

const LAST_OUTPUT_MS = 1000;
const KEPT_STDERR_BYTES = 4096;
const CLOSED_BY_GUEST =
  "The guest closed QEMU's debug connection, by exec or by closing every descriptor. Run the real program.";

export interface QemuCommand {
  path: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  stdin: 'inherit' | 'pipe' | 'ignore';
}

const soon = <T>(promise: Promise<T>) => Promise.race([promise, delay(LAST_OUTPUT_MS, undefined, { ref: false })]);

export class QemuProcess {
  readonly pid: number | undefined;
  /** Present if the guest's input is a pipe of ours. */
  readonly stdin: Writable | undefined;
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** How the process ended, once it has. */
  end: EmulatorEnd | undefined;
  /** The end of what QEMU and the guest have written to their standard error. */
  lastStderr = '';

  private readonly child;
  private readonly ended: Promise<EmulatorEnd>;
  private closing: Promise<void> | undefined;

  /** `pipes` are for stdout and stderr. If there are none, Node's own are used. */
  constructor(
    { path, args, env, stdin }: QemuCommand,
    private readonly pipes: OutputPipe[],
    private readonly watchdog: Watchdog,
  ) {
    // In a process group of its own, the terminal's Ctrl-C does not reach it, and its children can be ended with it.
    const child = spawn(path, args, {
      env: { ...process.env, ...env },
      stdio: [stdin, pipes[0]?.writeEnd ?? 'pipe', pipes[1]?.writeEnd ?? 'pipe'],
      detached: true,
    });
    // A failed start shows as a missing pid, and a guest need not read its input.
    for (const part of [child, child.stdin]) part?.on('error', () => {});
    this.child = child;
    this.pid = child.pid;
    this.stdin = child.stdin ?? undefined;
    this.stdout = pipes[0] ?? (child.stdout as Readable);
    this.stderr = pipes[1] ?? (child.stderr as Readable);
    for (const pipe of pipes) pipe.handOver();
    if (child.pid) watchdog.guard(child.pid);
    this.ended = new Promise((settle) => {
      const onExit = (status: number | null, signal: string | null) => {
        this.end = { status, signal };
        settle(this.end);
      };
      if (child.pid) child.once('exit', onExit);
      else onExit(null, null);
    });
    this.stderr.on('data', (bytes: Buffer) => {
      this.lastStderr = (this.lastStderr + bytes.subarray(-KEPT_STDERR_BYTES)).slice(-KEPT_STDERR_BYTES);
    });
  }

  /** Sends a host signal. SIGTRAP is the one that stops the guest on every QEMU. */
  signal = (name: NodeJS.Signals): void => void this.child.kill(name);

  /** Hears the guest's output, without QEMU's own notice of a fatal signal. The result stops that. */
  onOutput = (listener: OutputListener): (() => void) => {
    const onStdout = (bytes: Buffer) => listener('stdout', bytes);
    const onStderr = (bytes: Buffer) => listener('stderr', withoutFatalSignalNotice(bytes));
    this.stdout.on('data', onStdout);
    this.stderr.on('data', onStderr);
    return () => {
      this.stdout.off('data', onStdout);
      this.stderr.off('data', onStderr);
    };
  };

  /** Reads output that is being left for the next batch. */
  catchUp = (): void => {
    for (const pipe of this.pipes) pipe.catchUp();
  };

  /** The stop reply for a guest that a signal has ended without the stub's notice. */
  missingStopReply = async (): Promise<string | undefined> => {
    const end = await soon(this.ended);
    const signal = end && unreportedGuestSignal(end);
    return signal ? `X${hexByte(signal)}` : undefined;
  };

  /** Why the connection to a running guest went away, with the cure. */
  explainLoss = async (): Promise<string> => {
    const end = await soon(this.ended);
    if (!end) return CLOSED_BY_GUEST;
    await this.close();
    return explainEnd(end, this.lastStderr);
  };

  /** Ends the process and its children, and waits until their last output has been read. */
  close = (): Promise<void> => (this.closing ??= this.shutDown());

  private async shutDown(): Promise<void> {
    try {
      if (this.pid) process.kill(-this.pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
    await this.ended;
    // A child that left the group may keep the pipes open for ever.
    await soon(Promise.allSettled([this.stdout, this.stderr].map((stream) => finished(stream.resume()))));
    for (const stream of [this.stdin, this.stdout, this.stderr]) stream?.destroy();
    await this.watchdog.dismiss();
  }
}
