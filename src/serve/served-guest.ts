import type { GdbClient } from '../gdb/client.js';
import type { ReadServedFile } from './files.js';
import type { GuestOutput } from './guest-output.js';
import type { RunControl } from './run-control.js';
import type { GuestThread } from './threads.js';

/** All that a client's session needs of the guest. */
export interface ServedGuest {
  client: GdbClient;
  control: RunControl;
  output: GuestOutput;
  path: string;
  args: string[];
  /** It waits at its first instruction for its one client, and ends with it. */
  owned: boolean;
  readFile: ReadServedFile;
  /** Only while the guest stands still. */
  listThreads(): Promise<GuestThread[]>;
  signal(name: NodeJS.Signals): void;
}
