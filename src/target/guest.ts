// A guest as the probe needs it, whether it was started here or is reached through some other stub.
import { constants } from 'node:os';
import type { Writable } from 'node:stream';
import type { ElfFile } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import { signalName } from '../gdb/signals.js';

export type OutputListener = (stream: 'stdout' | 'stderr', bytes: Buffer) => void;

/** By GDB's signal numbers. */
export interface PendingSignals {
  /** The guest has raised it itself. */
  isRaised(signal: number): boolean;
  /** A timer or another process has sent it. */
  isSent(signal: number): boolean;
}

export interface Guest {
  readonly client: GdbClient;
  readonly program: ElfFile;
  readonly args: string[];
  /** It ends when we close it, so the probe may leave changes in it. Otherwise it must be left running and whole. */
  readonly owned: boolean;
  /** Makes the running guest stop, with `signal`, which is then not delivered. Absent where the stub has no way. */
  readonly interrupt?: { send(): void; signal: number };
  /** Sends the guest a signal from outside. Absent where there is no way. */
  readonly raise?: (signal: NodeJS.Signals) => void;
  /** The guest's stdin, where it is ours to write. */
  readonly input?: Writable;
  /** What the user should know about the program's files. */
  readonly warnings?: string[];
  /** The command that builds and watches the sources that lie beside the executable. */
  readonly commandWithSources?: string;
  /** The signals that wait because the guest blocks them. Absent where the process cannot be asked. */
  readonly pendingSignals?: () => PendingSignals | undefined;
  /** A shared library, by its path in the guest. */
  readLibrary(path: string): Promise<Uint8Array | undefined>;
  onOutput(listener: OutputListener): void;
  /** Where output is read in batches, reads the next one now. */
  readonly catchUpOnOutput?: () => void;
  /** Why the connection went away, with the cure, as a message for the user. */
  explainLoss(): Promise<string>;
  /** Before this, the probe stops a guest that is not `owned`, delivers its signal and removes its breakpoints. */
  close(): Promise<void>;
}

/** Takes GDB's number. Returns whether there was a way to send it, which there is not for a real-time signal. */
export function sendSignal({ raise }: Guest, signal: number): boolean {
  const name = signalName(signal);
  if (!raise || !(name in constants.signals)) return false;
  raise(name as NodeJS.Signals);
  return true;
}
